// The panel beside the map: the chosen row, or else the slowest hops.

import { commandButton } from "./command.js";
import { classes, href, html, render, svg } from "./dom.js";
import { band, causeName, count, duration, flowName, incidentMark, isTime, levels, moment, quantity, routeName, unknown } from "./format.js";
import { drawPlot } from "./plot.js";
import { alertBadge, explanation, incidentBadge, levelMark } from "./tables.js";

const panel = document.querySelector("#detail");

function describe(row) {
  const { list, keys } = row;
  if (list.endsWith("/aggregate")) {
    const owner = routeName(row) ?? (list.startsWith("/flows/") ? flowName(keys) : keys.slice(0, -3).join(", "));
    return [`${keys.at(-1)} of ${keys.at(-2)}`, owner];
  }
  switch (list) {
    case "/flows/flow": return [`Flow at ${keys[0]}`, flowName(keys)];
    case "/paths/path": return [`Path in namespace ${keys[0]}`, routeName(row)];
    case "/links/link": return [`Link in namespace ${keys[0]}`, routeName(row)];
    case "/nodes/node": return [`Node ${keys[1]} in namespace ${keys[0]}`, row.node];
    case "/segments/segment": return ["Segment between exporters", keys.join(" → ")];
    case "/exporters/exporter": return ["Exporter", keys[0]];
    default: return [list, keys.join(", ")];
  }
}

// figures are the first few of these leaves that the row has, or else its alert or incident.
function figures({ leaves }, report) {
  const inUnit = (leaves) => (value) => quantity(value, leaves["state/unit"]);
  const reported = [["Value", "state/value"], ["Peak", "state/peak"], ["Threshold", "state/threshold"], ["Usual", "state/baseline"]];
  const [source, candidates] = report
    ? [report.leaves, reported.map((f) => [...f, inUnit(report.leaves)])]
    : [leaves, [
      ["Mean delay", "delay/state/mean", duration], ["p99", "delay/state/p99", duration], ["Max", "delay/state/max", duration],
      ["Min", "state/min", inUnit(leaves)], ["Mean", "state/mean", inUnit(leaves)], ["Max", "state/max", inUnit(leaves)],
      ["Transit delay", "transit-delay/state/mean", duration], ["Queue depth", "queue-depth/state/mean", count],
      ["Packets", "state/packets", count], ["Records", "state/counters/records", count], ["Last seen", "state/last-seen", moment],
    ]];
  return html("dl", { class: "figures" }, candidates.filter(([, leaf]) => leaf in source).slice(0, 4).map(([name, leaf, show]) =>
    html("div", {}, html("dt", {}, name), html("dd", {}, show(source[leaf])))));
}

// bars shows hops against their sum, or with shares false against the slowest.
function bars(hops, shares) {
  const delays = hops.map((hop) => Math.max(0, hop.delay ?? 0));
  const whole = (shares ? delays.reduce((a, b) => a + b, 0) : Math.max(...delays)) || 1;
  return html("ol", { class: "bars" }, hops.map((hop, i) => {
    const percent = (100 * delays[i]) / whole;
    return html("li", { "data-key": `${hop.from.key} ${hop.to.key}`, class: classes(band(hop.delay), percent > 50 && shares && "most") },
      html("a", { href: hop.id && href(hop.id) }, levelMark(hop.level), `${hop.from.name} → ${hop.to.name}`, !shares && !hop.from.namespace && " (exporters)"),
      svg("svg", { height: 10, "aria-hidden": true },
        svg("rect", { class: "track", width: "100%", height: 10, rx: 3 }),
        svg("rect", { class: "bar", width: `${percent}%`, height: 10, rx: 3 })),
      html("span", { class: "delay" }, duration(hop.delay)),
      html("span", { class: "share" }, shares && (hop.delay == null ? unknown : `${Math.round(percent)} %`)));
  }));
}

function invitation({ map, incidents, alerts }) {
  const open = incidents.rows.filter((incident) => incident.leaves["state/open"]).slice(0, 2);
  const firing = alerts.rows.filter((alert) => alert.leaves["state/firing"]).slice(0, 2 - open.length);
  const slowest = map.edges.filter((edge) => edge.delay != null).sort((a, b) => b.delay - a.delay).slice(0, 6);
  return [
    html("h2", {}, "At a glance"),
    html("p", { class: "note" }, "Choose an incident, an alert, a flow or a hop to see where its delay comes from."),
    open.map(({ id, leaves }) => html("a", { "data-key": id, href: href(id), class: "callout incident" },
      html("b", {}, `${incidentMark} ${causeName(leaves["state/cause"])}`), " ", leaves["state/text"])),
    firing.map((alert) => html("a", { "data-key": alert.id, href: href(alert.id), class: `callout level-${alert.leaves["state/level"]}` },
      html("b", {}, `${levels[alert.leaves["state/level"]].mark} ${alert.keys[0]}`), " ", alert.leaves["state/text"])),
    slowest.length > 0 && [html("h3", {}, "Slowest hops"), bars(slowest, false)],
  ];
}

function chosen({ alert, incident, row, hops, node, plots }) {
  const clear = html("a", { href: "#", class: "button", "aria-keyshortcuts": "Escape" }, "Clear");
  const report = alert ?? incident;
  if (!report && !row) {
    return [html("div", { class: "head" }, html("h2", {}, "Not in the tree"), clear),
      html("p", { class: "note" }, "This row has expired, or has not arrived yet.")];
  }
  const [kind, name] = row ? describe(row) : ["Its row has left the tree", alert?.keys[1] ?? incident.leaves["state/resource"]];
  const { paddingLeft, paddingRight } = getComputedStyle(panel);
  const width = panel.clientWidth - parseFloat(paddingLeft) - parseFloat(paddingRight);
  const unit = alert?.leaves["state/unit"];
  const comparable = plots.length > 0 && !plots[0].hop && (isTime(unit) || !isTime(plots[0].unit));
  return [
    html("div", { class: "head" },
      html("p", { class: "kind" }, alert && [alertBadge(alert), html("b", {}, alert.keys[0])],
        incident && [incidentBadge(incident), html("b", {}, causeName(incident.leaves["state/cause"]))], kind),
      commandButton(report ?? row), clear),
    html("h2", { class: "subject" }, name),
    figures(row ?? report, report),
    report && (incident || !row || alert.leaves["state/absent"]) && html("p", { class: "blame" }, report.leaves["state/text"]),
    alert?.explainedBy && html("div", { class: "blame" }, explanation(alert)),
    node && row?.list !== "/nodes/node" &&
      html("p", { class: "blame" }, "It comes from node ", html("a", { href: href(node.id) }, levelMark(node.level), node.name), "."),
    hops.length > 0 && row.list !== "/links/link" &&
      [html("h3", {}, hops[0].from.namespace ? "Each hop's share of the delay" : "Delay added between exporters"), bars(hops, true)],
    plots.length > 0 && [html("h3", {}, "Recent windows"), drawPlot(plots, comparable ? alert?.leaves["state/threshold"] : null, width)],
  ];
}

export function showDetail(overview, detail) {
  render(panel, detail ? chosen(detail) : invitation(overview));
}
