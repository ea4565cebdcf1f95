package policy

import (
	"math"

	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

// A gauge reads the watched leaf, with the leaves around it that say what its
// value means. Those that the list lacks are nil.
type gauge struct {
	leaf            *tree.Leaf
	windowEnd, unit *tree.Leaf
}

const asExported = "as exported"

func newGauge(leaf *tree.Leaf) gauge {
	g := gauge{leaf: leaf, windowEnd: leaf.Sibling("window-end")}
	if leaf.Units == asExported {
		g.unit = leaf.Sibling("unit")
	}
	return g
}

// read returns the value that a window gave a row, if it gave one. That of a
// counter is its increase.
func (g *gauge) read(c tree.Change) (int64, bool) {
	v, ok := g.leaf.Read(c.New)
	switch {
	case !ok:
		return 0, false
	case g.leaf.Counter && c.Old != nil:
		before, _ := g.leaf.Read(c.Old)
		v.Uint -= before.Uint
	case !g.leaf.Counter && g.windowEnd != nil:
		// A summary goes on describing an earlier window until new samples come.
		if end, _ := g.windowEnd.Read(c.New); int64(end.Uint) != c.New.Time {
			return 0, false
		}
	}
	return v.Int + int64(min(v.Uint, math.MaxInt64)), true
}

// unitName returns the unit of the leaf in a row, or "".
func (g *gauge) unitName(row *tree.Row) string {
	if g.unit != nil {
		v, _ := g.unit.Read(row)
		return v.String
	}
	if g.leaf.Units == asExported {
		return ""
	}
	return g.leaf.Units
}
