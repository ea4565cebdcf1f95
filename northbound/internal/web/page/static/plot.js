// The plot of recent windows.

import { html, svg } from "./dom.js";
import { clock, isTime, quantity } from "./format.js";

const height = 132;
const margin = { top: 10, right: 8, bottom: 20, left: 58 };

// ceiling rounds up to a number whose half is round too.
function ceiling(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 3, 4, 6, 8, 10].find((step) => step * power >= value);
}

function nameOf({ leaf, hop }) {
  if (hop) return hop;
  const words = leaf.split("/").filter((word) => word !== "state");
  return words.reverse().join(" ").replaceAll("-", " ");
}

// drawPlot draws the series that have the unit of the first, and a threshold.
export function drawPlot(plots, threshold, width) {
  const { unit } = plots[0];
  const series = plots.filter((plot) => plot.unit === unit || (isTime(unit) && isTime(plot.unit)));
  const points = series.flatMap((plot) => plot.points);
  const times = points.map(([time]) => time);
  const values = [...points.map(([, value]) => value), Number(threshold ?? 0)];
  const [start, end] = [Math.min(...times), Math.max(...times)];
  const top = ceiling(Math.max(2, ...values));
  const bottom = Math.min(...values) < 0 ? -ceiling(-Math.min(...values)) : 0;
  const [left, right] = [margin.left, width - margin.right];
  const x = (time) => (end > start ? left + ((time - start) / (end - start)) * (right - left) : right);
  const y = (value) => margin.top + ((top - value) / (top - bottom)) * (height - margin.top - margin.bottom);
  const rule = (value, kind) => svg("path", { class: kind, d: `M${left},${y(value)}H${right}` });
  const tick = (value) => quantity(value, isTime(unit) || unit === "ppm" ? unit : "");

  const draw = (plot, i) => {
    const line = plot.points.map(([time, value]) => `${x(time)},${y(value)}`).join(" ");
    const [first, last] = [plot.points[0], plot.points.at(-1)];
    return svg("g", { class: `series series-${i}` },
      i === 0 && svg("polygon", { points: `${x(first[0])},${y(0)} ${line} ${x(last[0])},${y(0)}` }),
      svg("polyline", { points: line }),
      plot.points.map((point) => svg("circle", { cx: x(point[0]), cy: y(point[1]), r: 3, class: point === last && "last" },
        svg("title", {}, `${clock(point[0])}: ${quantity(point[1], unit)}`))));
  };
  const key = (kind, text) => html("span", {},
    svg("svg", { width: 20, height: 8, class: kind, "aria-hidden": true }, svg("polyline", { points: "0,4 20,4" })), text);

  const own = series[0].points.map(([, value]) => value);
  const label = `${nameOf(series[0])} in ${own.length} windows: from ${quantity(Math.min(...own), unit)} to ${quantity(Math.max(...own), unit)}`;
  return html("div", { class: "plot" },
    svg("svg", { width, height, role: "img", "aria-label": label },
      [bottom, (bottom + top) / 2, top].map((value) => [rule(value, "grid"), svg("text", { x: left - 8, y: y(value) + 4, class: "end" }, tick(value))]),
      end > start && svg("text", { x: left, y: height - 3 }, clock(start)),
      svg("text", { x: right, y: height - 3, class: "end" }, clock(end)),
      series.map(draw),
      threshold != null && rule(Number(threshold), "threshold")),
    html("p", { class: "keys" },
      series.map((plot, i) => key(`series series-${i}`, nameOf(plot))),
      threshold != null && key("threshold", `threshold ${quantity(threshold, unit)}`)));
}
