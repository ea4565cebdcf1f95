// Values as people read them. 64-bit integers arrive as strings.

export const unknown = "–";

const digits = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

export function duration(nanoseconds) {
  if (nanoseconds == null) return unknown;
  const rounded = Number(Number(nanoseconds).toPrecision(3));
  const [size, unit] = [[1e9, "s"], [1e6, "ms"], [1e3, "µs"]].find(([size]) => Math.abs(rounded) >= size) ?? [1, "ns"];
  return `${digits.format(rounded / size)} ${unit}`;
}

export function count(value) {
  if (value == null) return unknown;
  return (typeof value === "string" ? BigInt(value) : value).toLocaleString("en");
}

export const isTime = (unit) => unit === "ns" || unit === "nanoseconds";

export function quantity(value, unit) {
  if (value == null) return unknown;
  if (isTime(unit)) return duration(value);
  if (unit === "ppm") return `${digits.format(value / 1e4)} %`;
  return unit && unit !== "as exported" ? `${count(value)} ${unit}` : count(value);
}

export const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;

export const clock = (milliseconds) => new Date(milliseconds).toLocaleTimeString("en-GB");

// moment shows a timestamp leaf, with its date unless that is today.
export function moment(nanoseconds) {
  if (nanoseconds == null) return unknown;
  const date = new Date(nanoseconds / 1e6);
  if (date.toDateString() === new Date().toDateString()) return clock(date);
  return `${date.toLocaleDateString("en-GB", { day: "numeric", month: "short" })} ${clock(date)}`;
}

// address drops the length of a prefix that is one host.
export const address = (prefix) => prefix.replace(prefix.includes(":") ? /\/128$/ : /\/32$/, "");

export const flowName = ([, source, destination]) => `${address(source)} → ${address(destination)}`;

export const routeName = (row) => row.route?.join(" → ");

// Each alert level has a shape and a word, as well as a colour.
export const levels = [null, { mark: "▲", name: "warning" }, { mark: "◆", name: "critical" }];

// An open incident has a shape of its own.
export const incidentMark = "■";

// causeName turns LINK_DELAY into "link delay".
export const causeName = (cause) => cause.toLowerCase().replaceAll("_", " ");

// Delays fall into decades, so that a colour means the same on every map.
export const bands = ["under 100 µs", "under 1 ms", "under 10 ms", "10 ms or more"];

export const band = (delay) => (delay == null ? "band-none" : `band-${[1e5, 1e6, 1e7].filter((limit) => delay >= limit).length}`);
