// The path map: one drawing for each namespace, and one for segments.

import { classes, href, html, render, svg } from "./dom.js";
import { band, bands, count, duration, incidentMark, levels } from "./format.js";
import { layout } from "./layout.js";

const longestName = 16;
const nodeHeight = 34;
// Past this many edges a map is drawn tighter, and narrows down to a chosen path.
const crowd = 16;

const edgeKey = (edge) => JSON.stringify([edge.from.key, edge.to.key]);
const endsOf = (edges) => edges.flatMap((edge) => [edge.from, edge.to]);
const compare = new Intl.Collator("en", { numeric: true }).compare;
const marked = ({ level, incident }, text) => [incident && incidentMark, levels[level]?.mark, text].filter(Boolean).join(" ");
const spoken = ({ level, incident }, text) => [text, level && `${levels[level].name} alert`, incident && "open incident"].filter(Boolean).join(", ");

// Long names tend to differ at their ends, so it is the middle that goes.
function shortName({ name }) {
  const letters = [...name];
  return letters.length > longestName ? `${letters.slice(0, 7).join("")}…${letters.slice(-8).join("")}` : name;
}

// The width leaves room for the marks, so that an alert or an incident does not move the map.
const nodeWidth = (node) => Math.max(68, shortName(node).length * 8.5 + 42);

// frame turns layers into pixels.
function frame({ depth, breadth }, nodes, room, downwards) {
  const widest = Math.max(...nodes.map(nodeWidth));
  const margin = { x: widest / 2 + 10, y: nodeHeight / 2 + 10 };
  const bends = Math.min(90, 6 * breadth); // the more edges fan out, the more room they need
  const filling = Math.min(130, (room - 2 * margin.x) / Math.max(depth, 1));
  const along = downwards ? 48 + bends : Math.max(widest / 2 + 50 + bends, filling);
  const across = downwards ? Math.max(96, widest + 12) : breadth > 4 || depth === 0 ? 44 : 76;
  const at = (point) => {
    const [a, b] = [point.layer * along, point.across * across];
    return downwards ? { x: margin.x + b, y: margin.y + a } : { x: margin.x + a, y: margin.y + b };
  };
  const corner = at({ layer: depth, across: breadth });
  return { at, downwards, width: corner.x + margin.x, height: corner.y + margin.y };
}

function drawEdge(edge, route, { at, downwards }, state) {
  const points = route.map(at);
  const label = points[Math.floor(points.length / 2)];
  const axis = downwards ? "y" : "x";
  const sense = Math.sign(points.at(-1)[axis] - points[0][axis]);
  const reach = (node) => (downwards ? nodeHeight : nodeWidth(node)) / 2;
  const tip = points.at(-1);
  points[0][axis] += sense * reach(edge.from);
  tip[axis] -= sense * (reach(edge.to) + 9);

  // An edge runs straight through a layer, and so keeps clear of others' labels.
  const straight = sense * (downwards ? 11 : 26);
  const through = (point) => [-straight, straight].map((offset) => ({ ...point, [axis]: point[axis] + offset }));
  const course = [points[0], ...points.slice(1, -1).flatMap(through), tip];
  const curves = course.slice(1).map((to, i) => {
    const middle = (course[i][axis] + to[axis]) / 2;
    const controls = [{ ...course[i], [axis]: middle }, { ...to, [axis]: middle }, to];
    return "C" + controls.map(({ x, y }) => `${x},${y}`).join(" ");
  });
  const d = `M${points[0].x},${points[0].y}${curves.join("")}`;
  const turn = (downwards ? 90 : 0) + (sense < 0 ? 180 : 0);
  const text = marked(edge, duration(edge.delay));
  const width = text.length * 7.2 + 14;
  const title = spoken(edge, `${edge.from.name} → ${edge.to.name}, ${edge.delay == null ? "no delay measured" : duration(edge.delay)}`);
  return svg("a", {
    "data-key": edgeKey(edge), href: edge.id && href(edge.id), "aria-label": title,
    class: classes("edge", band(edge.delay), `level-${edge.level}`, edge.incident && "incident", state),
  },
    svg("title", {}, title),
    svg("path", { class: "halo", d }),
    svg("path", { class: "line", d }),
    svg("path", { class: "arrow", d: "M-2,-6 8,0 -2,6z", transform: `translate(${tip.x},${tip.y}) rotate(${turn})` }),
    svg("rect", { x: label.x - width / 2, y: label.y - 11, width, height: 22, rx: 6 }),
    svg("text", label, text));
}

function drawNode(node, { x, y }, state) {
  const width = nodeWidth(node);
  const title = spoken(node, `${node.namespace ? "Node" : "Exporter"} ${node.name}`);
  return svg("a", { "data-key": node.key, href: href(node.id), "aria-label": title, class: classes("node", `level-${node.level}`, node.incident && "incident", state) },
    svg("title", {}, title),
    svg("rect", { x: x - width / 2, y: y - nodeHeight / 2, width, height: nodeHeight, rx: node.namespace ? nodeHeight / 2 : 7 }),
    svg("text", { x, y }, marked(node, shortName(node))));
}

function drawNamespace(namespace, nodes, edges, room, stateOf) {
  const linked = new Set(edges.flatMap((edge) => [edge.from.key, edge.to.key]));
  const { true: joined = [], false: lone = [] } = Object.groupBy(nodes, (node) => linked.has(node.key));
  const draw = (nodes, edges) => {
    const downwards = room < 560;
    const placed = layout(nodes.map((node) => node.key), edges, edges.length > crowd && !downwards ? 0.6 : 1);
    const f = frame(placed, nodes, room, downwards);
    const scale = Math.min(1, Math.max(0.75, room / f.width));
    return svg("svg", { viewBox: `0 0 ${f.width} ${f.height}`, width: Math.floor(f.width * scale), height: f.height * scale, role: "group" },
      edges.map((edge) => drawEdge(edge, placed.routes.get(edge), f, stateOf(edgeKey(edge)))),
      nodes.map((node) => drawNode(node, f.at(placed.nodes.get(node.key)), stateOf(node.key))));
  };
  return html("figure", { "data-key": namespace },
    html("figcaption", {}, namespace ? `IOAM namespace ${namespace}` : "Between exporters: the most delay added to a flow"),
    joined.length > 0 && draw(joined, edges),
    lone.length > 0 && html("div", { class: "lone" }, lone.map((node) => draw([node], []))));
}

function legend() {
  const swatch = (i) => svg("svg", { width: 22, height: 10, class: `band-${i}`, "aria-hidden": true }, svg("path", { class: "line", d: "M3,5H19" }));
  return [
    bands.map((name, i) => html("span", {}, swatch(i), name)),
    [1, 2].map((level) => html("span", {}, html("b", { class: `mark level-${level}` }, levels[level].mark), levels[level].name)),
    html("span", {}, html("b", { class: "mark incident" }, incidentMark), "incident"),
  ];
}

// showMap draws the graph, and the chosen path even where the cap left it out.
export function showMap(graph, detail) {
  const hops = detail?.hops ?? [];
  const blamed = detail?.node ? [detail.node] : [];
  const lit = new Set([...hops.map(edgeKey), ...[...blamed, ...endsOf(hops)].map((node) => node.key)]);
  const narrowed = lit.size > 0 && graph.edges.length > crowd;
  const context = narrowed ? graph.edges.filter((edge) => lit.has(edge.from.key) || lit.has(edge.to.key)).slice(0, crowd / 2) : graph.edges;
  const sorted = (items, keyOf) => [...new Map(items.map((item) => [keyOf(item), item]))].sort(([a], [b]) => compare(a, b)).map(([, item]) => item);
  const all = sorted([...hops, ...context], edgeKey);
  const edges = all.filter((edge) => edge.from.key !== edge.to.key);
  const nodes = sorted([...blamed, ...(narrowed ? [] : graph.nodes), ...endsOf(all)], (node) => node.key);

  const stateOf = (key) => lit.size > 0 && (lit.has(key) ? "lit" : "dim");
  const map = document.querySelector("#map");
  const namespaces = [...Map.groupBy(nodes, (node) => node.namespace)].sort(([a], [b]) => !a - !b || a - b);
  render(map, namespaces.map(([namespace, members]) =>
    drawNamespace(namespace, members, edges.filter((edge) => edge.from.namespace === namespace), map.clientWidth - 32, stateOf)),
  nodes.length === 0 && html("p", { class: "empty" }, "Nothing to draw: the map needs traces with node ids, or one flow's delay from several exporters."));

  render(document.querySelector("#legend"), nodes.length > 0 && legend());
  render(document.querySelector("#map-note"), narrowed ? "Your choice, and a few of the hops around it" : note(graph));
}

function note(graph) {
  return [
    graph.totalEdges > graph.edges.length
      ? `The ${graph.edges.length} alerting or slowest of ${count(graph.totalEdges)} hops`
      : "Mean delay of each hop, in travel order",
    graph.totalNodes > graph.nodes.length && `${graph.nodes.length} of ${count(graph.totalNodes)} other nodes`,
  ].filter(Boolean).join("; ");
}

// revealPath scrolls a large map to the chosen path, or else to an incident, an alert or a node.
export function revealPath() {
  const map = document.querySelector("#map");
  const target = [".lit:not(.level-0)", ".lit", ".incident", ".level-2", ".level-1", ".node"].map((kind) => map.querySelector(`a${kind} rect`)).find(Boolean);
  if (!target) return;
  const [outer, inner] = [map, target].map((element) => element.getBoundingClientRect());
  map.scrollBy(inner.x - outer.x + (inner.width - outer.width) / 2, inner.y - outer.y + (inner.height - outer.height) / 2);
}
