package policy

import (
	"math"
	"slices"

	"github.com/ioam-gateway/ioam-gateway/internal/quantity"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// A gauge reads the watched leaf, with the leaves around it that say what its
// value means. Those that the list lacks are nil.
type gauge struct {
	leaf                             *schema.Leaf
	windowEnd, count, lastSeen, unit *schema.Leaf
	// scale is the unit of the leaf, unless each row has its own.
	scale quantity.Unit
	// steady says that the leaf is judged in every window, changed or not: it is a
	// counter, or belongs to a row that is published only when it changes.
	steady bool
	// additive says that the value grows with the length of the window.
	additive bool
}

const asExported = "as exported"

func newGauge(leaf *schema.Leaf) gauge {
	g := gauge{leaf: leaf, scale: quantity.UnitNamed(leaf.Units), lastSeen: leaf.List.Leaf("state/last-seen")}
	g.steady = leaf.Counter || slices.Contains([]string{"/gateway", "/fleet", "/receivers/receiver"}, leaf.List.Name)
	g.additive = leaf.Counter || slices.Contains([]string{"count", "sum"}, leaf.Path[len(leaf.Path)-1])
	summary := leaf
	if leaf.Name == "state/worst-hop-delay" || leaf.Name == "segment/state/added-delay" {
		summary = leaf.List.Leaf("delay/state/mean") // from which they derive
	}
	if g.windowEnd = summary.Sibling("window-end"); g.windowEnd != nil && !leaf.Counter {
		g.count = summary.Sibling("count")
	}
	if leaf.Units == asExported {
		g.unit = leaf.Sibling("unit")
	}
	return g
}

// A reading is what a window gave one row.
type reading struct {
	// heard says that the row had samples, and valid that it has a value to judge.
	heard, valid bool
	// value is, for a counter, its increase.
	value int64
}

func (g *gauge) read(c tree.Change, minSamples uint64) reading {
	v, ok := g.leaf.Read(c.New)
	if !ok {
		return reading{}
	}
	if g.leaf.Counter && c.Old != nil {
		before, _ := g.leaf.Read(c.Old)
		v.Uint -= before.Uint
	}
	r := reading{heard: g.heard(c), value: v.Int + int64(min(v.Uint, math.MaxInt64))}
	r.valid = r.heard || g.steady
	if r.valid && minSamples > 1 {
		count, _ := g.count.Read(c.New)
		r.valid = count.Uint >= minSamples
	}
	return r
}

// heard tells new samples from a row that changed for another reason. A summary
// goes on describing an earlier window until new samples come.
func (g *gauge) heard(c tree.Change) bool {
	switch {
	case c.Old == c.New:
		return false
	case g.windowEnd != nil:
		end, _ := g.windowEnd.Read(c.New)
		return int64(end.Uint) == c.New.Time
	case g.lastSeen != nil && c.Old != nil:
		updated, _ := schema.Diff(c.Old, c.New, 1<<g.lastSeen.Index|1<<g.leaf.Index)
		return updated != 0
	}
	return true
}

// unitName returns the unit of the leaf in a row, or "".
func (g *gauge) unitName(row *schema.Row) string {
	if g.unit != nil {
		v, _ := g.unit.Read(row)
		return v.String
	}
	if g.leaf.Units == asExported {
		return ""
	}
	return g.leaf.Units
}
