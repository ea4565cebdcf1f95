package policy

import (
	"math"
	"slices"

	"github.com/ioam-gateway/ioam-gateway/internal/quantity"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// unitsAsExported is the YANG units statement of a leaf whose unit depends on the row.
const unitsAsExported = "as exported"

// statusLists are the lists whose rows are published only when they change, so their values stay current.
var statusLists = []string{"/gateway", "/fleet", "/receivers/receiver"}

// derivedDelays are the leaves that are computed from their row's delay summary.
var derivedDelays = []string{"state/worst-hop-delay", "state/unexplained-delay", "segment/state/added-delay"}

// A leafReader reads a policy's leaf, together with the related leaves that are needed to interpret its value.
type leafReader struct {
	leaf *schema.Leaf

	// The related leaves. Each is nil if the list has none.
	windowEnd *schema.Leaf // the end of the window that the leaf's summary describes
	count     *schema.Leaf // the number of samples in that summary
	lastSeen  *schema.Leaf
	unit      *schema.Leaf // the name of the leaf's unit in each row

	// fixedUnit is the leaf's unit, unless hasUnitPerRow.
	fixedUnit quantity.Unit
	// everyWindow is true if the leaf is evaluated in every window, even without new samples. That holds for
	// counters, and for the leaves of statusLists.
	everyWindow bool
	// additive is true if the value grows with the length of the window.
	additive bool
}

func newLeafReader(leaf *schema.Leaf) leafReader {
	name := baseName(leaf)
	r := leafReader{
		leaf:        leaf,
		lastSeen:    leaf.List.Leaf("state/last-seen"),
		fixedUnit:   quantity.UnitNamed(leaf.Units),
		everyWindow: leaf.Counter || slices.Contains(statusLists, leaf.List.Name),
		additive:    leaf.Counter || name == "count" || name == "sum",
	}
	summary := leaf
	if slices.Contains(derivedDelays, leaf.Name) {
		summary = leaf.List.Leaf("delay/state/mean")
	}
	r.windowEnd = summary.Sibling("window-end")
	if r.windowEnd != nil && !leaf.Counter {
		r.count = summary.Sibling("count")
	}
	if leaf.Name == "segment/state/added-delay" {
		// A segment can be computed in a later window than its row's delay, when the exporter before it reports.
		r.windowEnd = leaf.Sibling("last-computed")
	}
	if leaf.Units == unitsAsExported {
		r.unit = leaf.Sibling("unit")
	}
	return r
}

// baseName returns the last element of a leaf's path.
func baseName(leaf *schema.Leaf) string { return leaf.Path[len(leaf.Path)-1] }

// A reading is the value of a leaf in one row and one window.
type reading struct {
	// hasSamples is true if the row received data in the window.
	hasSamples bool
	// valid is true if value is to be evaluated.
	valid bool
	// value is the leaf's value or, for a counter, its increase in the window.
	value int64
}

// read reads the leaf from a row that was created or updated. The reading is not valid if the leaf's summary has
// fewer than minSamples samples.
func (r *leafReader) read(change tree.Change, minSamples uint64) reading {
	v, ok := r.leaf.Read(change.New)
	if !ok {
		return reading{}
	}
	if r.leaf.Counter && change.Old != nil {
		before, _ := r.leaf.Read(change.Old)
		v.Uint -= before.Uint
	}
	hasSamples := r.hasNewSamples(change)
	valid := hasSamples || r.everyWindow
	if valid && minSamples > 1 {
		count, _ := r.count.Read(change.New)
		valid = count.Uint >= minSamples
	}
	// Only one of v.Int and v.Uint is set.
	return reading{hasSamples: hasSamples, valid: valid, value: v.Int + int64(min(v.Uint, math.MaxInt64))}
}

// hasNewSamples reports whether the leaf received samples in this window. A row can also change for other reasons, and
// its summaries then keep describing an earlier window.
func (r *leafReader) hasNewSamples(change tree.Change) bool {
	switch {
	case change.Old == change.New: // sweep is evaluating an unchanged row
		return false
	case r.windowEnd != nil:
		end, _ := r.windowEnd.Read(change.New)
		return int64(end.Uint) == change.New.Time
	case r.lastSeen != nil && change.Old != nil:
		updated, _ := schema.Diff(change.Old, change.New, 1<<r.lastSeen.Index|1<<r.leaf.Index)
		return updated != 0
	}
	return true
}

// hasUnitPerRow reports whether each row names the leaf's unit, as an aggregate does.
func (r *leafReader) hasUnitPerRow() bool { return r.unit != nil }

// unitName returns the name of the leaf's unit in a row, or "" if the unit is not known.
func (r *leafReader) unitName(row *schema.Row) string {
	if r.hasUnitPerRow() {
		v, _ := r.unit.Read(row)
		return v.String
	}
	if r.leaf.Units == unitsAsExported {
		return ""
	}
	return r.leaf.Units
}
