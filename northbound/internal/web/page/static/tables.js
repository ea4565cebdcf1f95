// The tables below the map.

import { commandButton } from "./command.js";
import { href, html, render } from "./dom.js";
import { causeName, count, duration, flowName, incidentMark, levels, moment, quantity, routeName, unknown } from "./format.js";

export const levelMark = (level) =>
  level > 0 && html("b", { class: `mark level-${level}`, role: "img", "aria-label": `${levels[level].name} alert` }, levels[level].mark);

export function alertBadge({ leaves }) {
  const level = leaves["state/firing"] ? leaves["state/level"] : 0;
  const text = level ? `${levels[level].mark} ${levels[level].name}` : leaves["state/status"] === "PENDING" ? "○ pending" : "✓ cleared";
  return html("span", { class: `badge level-${level}` }, text);
}

export const incidentBadge = ({ leaves }) =>
  leaves["state/open"] ? html("span", { class: "badge incident" }, `${incidentMark} open`) : html("span", { class: "badge level-0" }, "✓ closed");

// explanation links an alert to the incident that explains it.
export const explanation = ({ leaves, explainedBy }) =>
  explainedBy && html("p", { class: "note explanation" }, "Explained by the incident ",
    html("a", { href: href(`/incidents/incident=${leaves["state/incident"]}`) }, `${causeName(explainedBy)} ${leaves["state/incident"]}`));

const choose = (row, text) => html("a", { href: href(row.id) }, levelMark(row.level), text);

// A column is a heading, a class, and what it shows of a row.
const numeric = (heading, leaf, show) => [heading, "number", (row) => show(row.leaves[leaf], row.leaves["state/unit"])];

const fault = (value) => (Number(value) > 0 ? html("b", { class: "fault" }, count(value)) : count(value));

function hurtFlow({ id, keys, excessDelay, lost }) {
  const harm = lost != null ? `${count(lost)} lost` : excessDelay != null && `${excessDelay > 0 ? "+" : ""}${duration(excessDelay)}`;
  return html("p", { "data-key": id }, html("a", { href: href(id) }, flowName(keys)), ` at ${keys[0]} `, harm && html("b", {}, harm));
}

const incidentColumns = (worstFlows) => [
  ["Status", "", incidentBadge],
  ["Cause", "", (row) => choose(row, causeName(row.leaves["state/cause"]))],
  ["What happened", "prose", (row) => row.leaves["state/text"]],
  numeric("Since", "state/time-created", moment),
  numeric("Flows", "state/affected-flows", count),
  ["Worst flows", "prose", (row) => worstFlows[row.keys[0]]?.map(hurtFlow) ?? unknown],
];

const alertColumns = [
  ["Status", "", alertBadge],
  ["Policy", "", (row) => choose(row, row.keys[0])],
  ["What happened", "prose", (row) => [row.leaves["state/text"], explanation(row)]],
  numeric("Value", "state/value", quantity),
  numeric("Changed", "state/last-changed", moment),
];

function flowPath(row) {
  const upstream = row.leaves["segment/state/upstream-exporter"];
  return routeName(row) ?? (upstream ? `${duration(row.leaves["segment/state/added-delay"])} added after ${upstream}` : unknown);
}

const flowColumns = [
  ["Flow", "", (row) => choose(row, flowName(row.keys))],
  ["Exporter", "", (row) => row.keys[0]],
  ["Path", "prose", flowPath],
  numeric("Mean", "delay/state/mean", duration),
  numeric("p99", "delay/state/p99", duration),
  numeric("Max", "delay/state/max", duration),
  numeric("Packets", "state/packets", count),
  numeric("Last seen", "state/last-seen", moment),
];

function flags({ leaves }) {
  const raised = Object.entries(leaves).filter(([leaf, n]) => leaf.startsWith("state/flagged/") && n !== "0");
  return causes(raised.map(([leaf, n]) => [leaf.split("/").at(-1), n]));
}

const causes = (pairs) => (pairs.length > 0 ? pairs.map(([cause, n]) => [html("span", { class: "cause" }, `${cause} `, fault(n)), " "]) : "none");

const aggregateColumns = [
  ["Parameter", "", (row) => choose(row, row.keys.at(-2))],
  ["Aggregator", "", (row) => row.keys.at(-1)],
  ["Of", "prose", (row) => (row.list.startsWith("/paths/") ? `path ${routeName(row) ?? row.keys[1]}` : `flow ${flowName(row.keys)} at ${row.keys[0]}`)],
  numeric("Min", "state/min", quantity),
  numeric("Mean", "state/mean", quantity),
  numeric("Max", "state/max", quantity),
  ["At node", "", (row) => row.node ?? unknown],
  ["Flagged", "", flags],
];

const exporterColumns = (errors) => [
  ["Exporter", "", (row) => [levelMark(row.level), html("b", {}, row.keys[0])]],
  ["Address", "", (row) => row.leaves["state/address"] ?? unknown],
  numeric("Messages", "state/counters/messages", count),
  numeric("Records", "state/counters/records", count),
  numeric("Lost", "state/counters/lost-records", fault),
  numeric("Malformed", "state/counters/malformed-messages", fault),
  numeric("Undecoded sets", "state/counters/undecoded-sets", fault),
  ["Errors", "prose", (row) => causes(Object.entries(errors[row.keys[0]]))],
  numeric("Last seen", "state/last-seen", moment),
];

function showTable(id, columns, { rows, total }, chosen, empty) {
  const section = document.getElementById(id);
  section.hidden = rows.length === 0 && !empty;
  render(section.querySelector(".note"), total > rows.length ? `${rows.length} of ${count(total)}` : total > 0 && count(total));
  const line = (row) => html("tr", { "data-key": row.id, "aria-current": row.id === chosen, class: row.leaves["state/open"] === false && "closed" },
    columns.map(([, kind, show]) => html("td", { class: kind }, show(row))),
    html("td", { class: "number" }, commandButton(row)));
  render(section.querySelector(".rows"), rows.length === 0 ? html("p", { class: "empty" }, empty) : html("table", {},
    html("thead", {}, html("tr", {}, [...columns, ["Command", "number"]].map(([heading, kind]) => html("th", { scope: "col", class: kind }, heading)))),
    html("tbody", {}, rows.map(line))));
}

export function showTables(overview, flows, chosen, measured) {
  showTable("incidents", incidentColumns(overview.worstFlows), overview.incidents, chosen);
  showTable("alerts", alertColumns, overview.alerts, chosen, measured && "No alerts.");
  showTable("flows", flowColumns, flows, chosen, overview.flows > 0 && "No flow matches.");
  showTable("aggregates", aggregateColumns, overview.aggregates, chosen);
  showTable("exporters", exporterColumns(overview.errors), overview.exporters, chosen);
}
