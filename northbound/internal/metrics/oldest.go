package metrics

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// oldest keeps the oldest of the rows that it is offered, in memory for twice its
// limit. A new row cannot push an older one out, so a series lasts as long as its row.
type oldest struct {
	limit int
	rows  []agedRow
	// full says that rows[limit-1] is the youngest row that can still be kept.
	full bool
}

type agedRow struct {
	*schema.Row
	created uint64
}

func compareAges(a, b agedRow) int {
	if a.created != b.created {
		return cmp.Compare(a.created, b.created)
	}
	return strings.Compare(a.Subject, b.Subject)
}

func (o *oldest) offer(row agedRow) {
	if o.full && compareAges(row, o.rows[o.limit-1]) > 0 {
		return
	}
	if o.rows = append(o.rows, row); len(o.rows)/2 >= o.limit {
		o.trim()
	}
}

// trim drops what is past the limit, and returns the rest.
func (o *oldest) trim() []agedRow {
	if len(o.rows) > o.limit {
		slices.SortFunc(o.rows, compareAges)
		o.rows, o.full = o.rows[:o.limit], true
	}
	return o.rows
}
