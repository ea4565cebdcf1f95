// What the page says about the gateway itself.

import { commandButton } from "./command.js";
import { html, render } from "./dom.js";
import { clock, count, moment, plural } from "./format.js";

const services = {
  ipfix: "IPFIX, over UDP and TCP", "ipfix-tls": "IPFIX, over TLS and DTLS", "ioam-grpc": "IOAM agents, over gRPC",
  "ioam-netlink": "IOAM trace events", "ioam-capture": "IOAM packets, by capture",
  gnmi: "gNMI", http: "This page and /metrics",
};

// remedies say how to make each source hear something.
const remedies = {
  ipfix: (address) => (/^(127\.|\[::1\])/.test(address)
    ? `Only this machine can reach ${address}: for a router, give --ipfix an address that it can reach.`
    : `Point a router's IPFIX export at ${reachable(address)}.`),
  "ipfix-tls": (address) => `Point a router's export over TLS or DTLS at ${reachable(address)}.`,
  "ioam-grpc": (address) => `Point ioam-agent at ${reachable(address)}.`,
  "ioam-netlink": () => "For the kernel's events, set ioam6_enabled on the arriving interface, and add the packets' IOAM namespace.",
  "ioam-capture": (name) => `Only packets that arrive on ${name} with an IOAM option are captured.`,
};

const losses = [
  ["state/refused-messages", "Datagrams refused by the allow-list"],
  ["state/refused-connections", "Connections refused"],
  ["state/socket-drops", "Datagrams dropped by the kernel"],
  ["state/overflowed-samples", "Samples past a table's cap"],
];

// A wildcard is no address to give a router.
const reachable = (address) => address.replace(/^(0\.0\.0\.0|\[::\]):/, "this machine's port ");

const pairs = (entries) => html("dl", { class: "pairs" }, entries.map(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]));

function hubDiagnosis({ fleet, members }) {
  if (!fleet?.leaves["state/connected"]) return ["Waiting for the broker", "This hub cannot use its NATS broker. The log says why."];
  if (members === 0) return ["Waiting for a gateway", "The broker answers, but no gateway has published. Give each the same --nats and fleet.stream."];
  return ["Waiting for data", "Gateways publish, but have sent this hub no rows. Each one's own page shows what it has heard."];
}

function diagnosis({ listening, hub }, overview, leaves) {
  if (overview.exporters.total > 0) {
    return ["Exports arrive, but no on-path measurement yet",
      "The map needs IOAM options or RFC 9951 delay elements. The exporters below show what was decoded, and what was not."];
  }
  if (hub) return hubDiagnosis(overview);
  if (losses.slice(0, 2).some(([leaf]) => Number(leaves[leaf]) > 0)) {
    return ["Everything so far was refused", "Check the allow-list, and the certificates of exporters that use TLS."];
  }
  // IPFIX is always on, so its advice is wanted only if no other source is.
  const chosen = listening.filter(({ service }) => service in remedies && service !== "ipfix");
  const sources = chosen.length > 0 ? chosen : listening.filter(({ service }) => service === "ipfix");
  return ["Waiting for data", ["Nothing has arrived yet.", ...sources.map(({ service, address }) => remedies[service](address))].join(" ")];
}

function waiting(session, overview, leaves) {
  const [title, advice] = diagnosis(session, overview, leaves);
  return [
    html("h2", {}, title),
    html("p", {}, advice),
    html("div", { class: "columns" },
      html("div", {}, html("h3", {}, "Listening"), pairs(session.listening.map(({ service, address }) => [services[service] ?? service, address]))),
      html("div", {}, html("h3", {}, "So far"), pairs([
        ["Exporters heard", count(overview.exporters.total)],
        ...(session.hub
          ? [["Gateways heard", count(overview.members)]]
          : losses.filter(([leaf]) => leaf in leaves).map(([leaf, name]) => [name, count(leaves[leaf])])),
      ]))),
    html("p", { class: "note" }, "To see this page with a simulated network, run ", html("code", {}, "gateway demo"), "."),
  ];
}

export function showGateway(session, overview, measured) {
  const { gateway, firing, openIncidents } = overview;
  const leaves = gateway?.leaves ?? {};
  const section = document.querySelector("#waiting");
  section.hidden = measured;
  render(section, !measured && waiting(session, overview, leaves));

  const urgent = openIncidents || firing;
  document.title = urgent > 0 ? `(${count(urgent)}) IOAM Gateway` : "IOAM Gateway";
  render(document.querySelector("#totals"),
    [plural(overview.exporters.total, "exporter"), plural(overview.flows, "flow"), plural(overview.map.totalEdges, "hop")].map((text) => html("span", {}, text)),
    openIncidents > 0 && html("b", { class: "mark incident" }, `${plural(openIncidents, "incident")} open`),
    firing > 0 && html("b", { class: "fault" }, `${plural(firing, "alert")} firing`));
  render(document.querySelector("footer"), gateway && [
    html("span", {}, `Version ${leaves["state/version"]}`),
    html("span", {}, `Windows of ${leaves["state/window"]}`),
    html("span", {}, `Counting since ${moment(leaves["state/created"])}`),
    losses.filter(([leaf]) => Number(leaves[leaf]) > 0).map(([leaf, name]) => html("b", { class: "fault" }, `${name}: ${count(leaves[leaf])}`)),
    commandButton(gateway),
  ]);
}

// showLink says whether the page is live. failure is why it is not.
export function showLink({ failure, paused, answered, overview }) {
  const [state, text] = failure ? ["lost", "✕ Disconnected"] : paused ? ["paused", "○ Paused"] : ["live", "● Live"];
  document.body.dataset.link = state;
  render(document.querySelector("#link"), text);
  render(document.querySelector("#pause"), paused ? "Resume" : "Pause");
  const storage = overview?.gateway?.leaves["state/storage-error"];
  render(document.querySelector("#banners"),
    failure && html("p", { class: "banner" }, html("b", {}, "Lost the gateway: "), `${failure}. `,
      answered && `What you see is from ${clock(answered)}. `, !paused && "Trying again…"),
    storage && html("p", { class: "banner" }, html("b", {}, "The state folder cannot be written: "), storage));
}
