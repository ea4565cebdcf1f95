package metrics

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// oldestRows selects the oldest of the rows that are added to it, and holds at most twice
// its limit meanwhile. A new row never displaces an older one, so a series that is served
// lasts as long as its row. The exception is a closed incident.
type oldestRows struct {
	limit int
	rows  []agedRow
	// trimmed is true once rows[:limit] is sorted. No row newer than rows[limit-1] can then be kept.
	trimmed bool
}

// An agedRow is a row with its creation time, which is 0 if its list has none.
type agedRow struct {
	*schema.Row
	created uint64
	// closed is true for a closed incident and its flows.
	closed bool
}

// compareAges orders rows oldest first, and rows of the same age by subject. Closed incidents
// come last, so that they cannot keep an open one out of the metrics.
func compareAges(a, b agedRow) int {
	if a.closed != b.closed {
		return cmp.Compare(boolToFloat(a.closed), boolToFloat(b.closed))
	}
	if a.created != b.created {
		return cmp.Compare(a.created, b.created)
	}
	return strings.Compare(a.Subject, b.Subject)
}

// add adds a row, unless it is already known not to be among the oldest.
func (o *oldestRows) add(row agedRow) {
	if o.trimmed && compareAges(row, o.rows[o.limit-1]) > 0 {
		return
	}
	o.rows = append(o.rows, row)
	if len(o.rows)/2 >= o.limit {
		o.trim()
	}
}

// trim drops the newest rows until at most limit are left.
func (o *oldestRows) trim() {
	if len(o.rows) > o.limit {
		slices.SortFunc(o.rows, compareAges)
		o.rows = o.rows[:o.limit]
		o.trimmed = true
	}
}
