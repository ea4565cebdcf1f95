package table

import (
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// A NeededFunc reports whether a row must be kept although it has been idle for this long.
type NeededFunc func(id *schema.Identity, idle time.Duration) bool

// retention exempts idle rows from expiry at the close of one window. Check child rows
// first: retaining a row also retains its parent.
type retention struct {
	needed          NeededFunc // may be nil
	windowEnd       int64
	retainedParents map[schema.RowID]bool
}

// retains reports whether to keep an idle row that was last published at this time.
func (r *retention) retains(id *schema.Identity, published int64) bool {
	if r.needed == nil {
		return false
	}
	if !r.retainedParents[id.ID()] && !r.needed(id, time.Duration(r.windowEnd-published)) {
		return false
	}
	if id.List.Parent != nil {
		if r.retainedParents == nil {
			r.retainedParents = map[schema.RowID]bool{}
		}
		r.retainedParents[id.ParentID()] = true
	}
	return true
}
