package model

import (
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// A reprieve decides which silent rows stay when a window closes. It is asked about
// inner lists first, and keeps the row around each row that it keeps.
type reprieve struct {
	keep      func(*schema.Identity, time.Duration) bool // or nil
	end       int64
	enclosing map[rowName]bool
}

type rowName struct {
	list    *schema.List
	subject string
}

func (r *reprieve) spares(id *schema.Identity, published int64) bool {
	if r.keep == nil || !r.enclosing[rowName{id.List, id.Subject}] && !r.keep(id, time.Duration(r.end-published)) {
		return false
	}
	if parent := id.List.Parent; parent != nil {
		if r.enclosing == nil {
			r.enclosing = map[rowName]bool{}
		}
		r.enclosing[rowName{parent, schema.JoinKeys(id.Keys[:len(parent.Keys)])}] = true
	}
	return true
}
