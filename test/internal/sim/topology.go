package sim

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// A topology is a kind of network.
type topology int

const (
	wan topology = iota
	fabric
	wanOrFabric
	// star has links of 1 ms into one node, and traffic only towards that node.
	star
)

// A long fibre joins two regions of a WAN.
const (
	minLongFibre = 24 * time.Millisecond
	maxLongFibre = 26 * time.Millisecond
)

// addNodes adds count nodes, with ids that say nothing of their positions.
func (b *builder) addNodes(count int) {
	const maxID = 254 // an id is also the last octet of an address
	for i, id := range b.random.Perm(maxID)[:count] {
		b.nodes = append(b.nodes, &node{index: i, id: uint32(id + 1), hasHosts: true})
	}
}

// connect adds a link in each direction, unless the nodes are neighbours already.
func (b *builder) connect(x, y *node, propagation time.Duration, metric int) {
	if slices.ContainsFunc(x.exits, func(l *link) bool { return l.to == y }) {
		return
	}
	forward := &link{from: x, to: y, propagation: propagation, metric: metric}
	backward := &link{from: y, to: x, propagation: propagation, metric: metric, reverse: forward}
	forward.reverse = backward
	x.exits = append(x.exits, forward)
	y.exits = append(y.exits, backward)
	b.links = append(b.links, forward, backward)
}

// buildWAN builds two or three regions, with two long fibres between each pair. A link's metric is
// its delay.
func (b *builder) buildWAN() {
	b.addNodes(b.random.count(20, 60))
	count := b.random.count(2, 3)
	regions := slices.Collect(slices.Chunk(b.nodes, (len(b.nodes)+count-1)/count))
	for i, region := range regions {
		b.buildRegion(region)
		for _, other := range regions[:i] {
			near := shuffled(b.random, region)
			far := shuffled(b.random, other)
			for j := range 2 {
				delay := b.random.duration(minLongFibre, maxLongFibre)
				b.connect(near[j], far[j], delay, int(delay))
			}
		}
	}
	b.describe("WAN of %d nodes in %d regions", len(b.nodes), len(regions))
}

// A site is a node's position on a map, in nanoseconds of fibre.
type site struct {
	node *node
	x, y float64
}

func (s site) distance(other site) time.Duration {
	return time.Duration(math.Hypot(s.x-other.x, s.y-other.y))
}

// buildRegion places nodes on a map, a third of them in the city of an earlier one, and connects
// each to its nearest earlier nodes: most to two, some to one or three.
func (b *builder) buildRegion(nodes []*node) {
	const (
		cityRadius = float64(300 * time.Microsecond)
		minLink    = 60 * time.Microsecond
	)
	width := float64(b.random.duration(2*time.Millisecond, 8*time.Millisecond))
	var sites []site
	for _, n := range nodes {
		s := site{node: n, x: b.random.uniform(0, width), y: b.random.uniform(0, width)}
		if len(sites) > 0 && b.random.chance(1.0/3) {
			city := oneOf(b.random, sites...)
			s.x = city.x + b.random.uniform(-cityRadius, cityRadius)
			s.y = city.y + b.random.uniform(-cityRadius, cityRadius)
		}
		slices.SortFunc(sites, func(p, q site) int { return cmp.Compare(s.distance(p), s.distance(q)) })
		degree := min(len(sites), oneOf(b.random, 1, 2, 2, 2, 2, 2, 3))
		for _, neighbour := range sites[:degree] {
			// Fibre follows roads, and so is longer than the straight line.
			delay := minLink + scaled(s.distance(neighbour), b.random.uniform(1.1, 1.5))
			b.connect(n, neighbour.node, delay, int(delay))
		}
		sites = append(sites, s)
	}
}

// buildFabric connects every leaf to every spine, at equal cost.
func (b *builder) buildFabric() {
	spines := b.random.count(2, 4)
	leaves := b.random.count(4, 16)
	b.addNodes(spines + leaves)
	for _, spine := range b.nodes[:spines] {
		spine.hasHosts = false
		for _, leaf := range b.nodes[spines:] {
			b.connect(leaf, spine, b.random.duration(100*time.Nanosecond, 2*time.Microsecond), 1)
		}
	}
	b.modulo = b.random.chance(0.5)
	b.describe("fabric of %d spines and %d leaves, ECMP by modulo %t", spines, leaves, b.modulo)
}

// buildStar connects the first node to each of the others.
func (b *builder) buildStar() {
	b.addNodes(b.random.count(2, 6))
	for _, n := range b.nodes[1:] {
		b.connect(n, b.nodes[0], time.Millisecond, 1)
	}
	b.describe("star of %d nodes", len(b.nodes))
}
