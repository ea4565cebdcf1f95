// A layered layout (Sugiyama's method). Nodes stand in even layers, in travel
// order. An edge has a point in each layer that it crosses, and its label on
// one of them, so that labels cover neither nodes nor each other.

const sweeps = 8;

// travelOrder sorts nodes so that edges lead forwards. In a cycle, which every
// two-way link is, it goes on with the node that traffic reached first.
function travelOrder(keys, edges) {
  const leaving = Map.groupBy(edges, (edge) => edge.from.key);
  const waiting = new Map(keys.map((key) => [key, 0]));
  for (const edge of edges) waiting.set(edge.to.key, waiting.get(edge.to.key) + 1);
  const order = [];
  const reached = new Set();
  while (waiting.size > 0) {
    const left = [...waiting.keys()];
    const key = left.find((k) => waiting.get(k) === 0) ?? [...reached].find((k) => waiting.has(k)) ?? left[0];
    waiting.delete(key);
    order.push(key);
    for (const { to } of leaving.get(key) ?? []) {
      reached.add(to.key);
      if (waiting.has(to.key)) waiting.set(to.key, waiting.get(to.key) - 1);
    }
  }
  return order;
}

// spread moves a layer's points as little as it takes to keep them a gap apart,
// by pooling neighbours that are too close.
function spread(layer, gap) {
  layer.sort((a, b) => a.across - b.across);
  const pools = [];
  layer.forEach((point, i) => {
    const pool = { sum: point.across - i * gap, size: 1 };
    while (pools.length > 0 && pools.at(-1).sum / pools.at(-1).size > pool.sum / pool.size) {
      const { sum, size } = pools.pop();
      pool.sum += sum;
      pool.size += size;
    }
    pools.push(pool);
  });
  pools.flatMap(({ sum, size }) => Array(size).fill(sum / size)).forEach((start, i) => (layer[i].across = start + i * gap));
}

// layout returns a point {layer, across} for each node's key, and for each edge
// its points from end to end. No edge may lead from a node to itself. Nodes are
// at least 1 apart, and the points between their layers labelGap.
export function layout(keys, edges, labelGap) {
  const newPoint = (layer) => ({ layer, across: 0, before: [], after: [] });
  const order = travelOrder(keys, edges);
  const nodes = new Map(order.map((key) => [key, newPoint(0)]));
  const spans = edges.map((edge) => {
    const [from, to] = [edge.from.key, edge.to.key].map((key) => order.indexOf(key));
    return { edge, backwards: from > to, first: Math.min(from, to), last: Math.max(from, to) };
  });
  const ends = ({ first, last }) => [nodes.get(order[first]), nodes.get(order[last])];
  for (const [first, last] of spans.toSorted((a, b) => a.first - b.first).map(ends)) {
    last.layer = Math.max(last.layer, first.layer + 2);
  }

  const routes = new Map();
  for (const span of spans) {
    const [first, last] = ends(span);
    const between = Array.from({ length: last.layer - first.layer - 1 }, (_, i) => newPoint(first.layer + 1 + i));
    const points = [first, ...between, last];
    points.slice(1).forEach((point, i) => {
      point.before.push(points[i]);
      points[i].after.push(point);
    });
    routes.set(span.edge, span.backwards ? points.reverse() : points);
  }

  const all = [...new Set([...nodes.values(), ...[...routes.values()].flat()])];
  const layers = [...Map.groupBy(all.toSorted((a, b) => a.layer - b.layer), (point) => point.layer).values()];
  for (let sweep = 0; sweep <= sweeps; sweep++) {
    const forwards = sweep % 2 === 0;
    for (const layer of forwards ? layers : layers.toReversed()) {
      for (const point of layer) {
        const neighbours = forwards ? point.before : point.after;
        if (neighbours.length > 0) point.across = neighbours.reduce((sum, p) => sum + p.across, 0) / neighbours.length;
      }
      spread(layer, layer[0].layer % 2 === 0 ? 1 : labelGap);
    }
  }
  const top = Math.min(...all.map((point) => point.across));
  for (const point of all) point.across -= top;
  return { nodes, routes, depth: layers.length - 1, breadth: Math.max(...all.map((point) => point.across)) };
}
