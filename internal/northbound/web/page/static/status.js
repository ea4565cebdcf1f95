// What the page says about the gateway itself.

import { commandButton } from "./command.js";
import { html, render } from "./dom.js";
import { clock, count, moment, plural } from "./format.js";

const services = {
  ipfix: "IPFIX, over UDP and TCP", "ipfix-tls": "IPFIX, over TLS and DTLS", "ioam-grpc": "IOAM agents, over gRPC",
  gnmi: "gNMI", http: "This page and /metrics",
};

const losses = [
  ["state/refused-messages", "Datagrams refused by the allow-list"],
  ["state/refused-connections", "Connections refused"],
  ["state/socket-drops", "Datagrams dropped by the kernel"],
  ["state/overflowed-samples", "Samples past a table's cap"],
];

const pairs = (entries) => html("dl", { class: "pairs" }, entries.map(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]));

function diagnosis({ listening }, { exporters }, leaves) {
  if (exporters.total > 0) {
    return ["Exports arrive, but no on-path measurement yet",
      "The map needs IOAM options or RFC 9951 delay elements. The exporters below show what was decoded, and what was not."];
  }
  if (losses.slice(0, 2).some(([leaf]) => Number(leaves[leaf]) > 0)) {
    return ["Everything so far was refused", "Check the allow-list, and the certificates of exporters that use TLS."];
  }
  const ipfix = listening.find(({ service }) => service === "ipfix");
  if (!ipfix) return ["Waiting for data", "Nothing has arrived yet."];
  return ["Waiting for data", /^(127\.|\[::1\])/.test(ipfix.address)
    ? `Nothing has arrived yet. Only this machine can reach ${ipfix.address}: for a router, give --ipfix an address that it can reach.`
    : `Nothing has arrived yet. Point a router's IPFIX export at ${ipfix.address}.`];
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
        ...losses.filter(([leaf]) => leaf in leaves).map(([leaf, name]) => [name, count(leaves[leaf])]),
      ]))),
    html("p", { class: "note" }, "To see this page with a simulated network, run ", html("code", {}, "gateway demo"), "."),
  ];
}

export function showGateway(session, overview, measured) {
  const { gateway, firing } = overview;
  const leaves = gateway?.leaves ?? {};
  const section = document.querySelector("#waiting");
  section.hidden = measured;
  render(section, !measured && waiting(session, overview, leaves));

  document.title = firing > 0 ? `(${count(firing)}) IOAM Gateway` : "IOAM Gateway";
  render(document.querySelector("#totals"),
    [plural(overview.exporters.total, "exporter"), plural(overview.flows, "flow"), plural(overview.map.totalEdges, "hop")].map((text) => html("span", {}, text)),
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
