package table

import (
	"fmt"

	"github.com/openconfig/ygot/ygot"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/model/internal/wire"
)

// A Definition says how the rows of one list are keyed, accumulated, published and sent
// to a fleet. Every field but TouchParent is required.
type Definition[K comparable, S any, G ygot.GoStruct] struct {
	// CatchAll is the key of the row that takes the updates of new keys once the table is full.
	CatchAll K
	// TouchParent is for a list inside another. It calls [Table.Touch] for the parent row,
	// and returns key with the parent's part replaced by the result.
	TouchParent func(key K) K

	// Merge adds src to dst. It may take over memory that src points to.
	Merge func(dst, src *S)
	// Create returns a row that has only its keys and its time of creation.
	Create func(key K, created *uint64) (*schema.Identity, G)
	// Advance returns the version of a row that follows prev, after a window with these
	// statistics. It must not modify prev. Totals are kept only in the published row.
	Advance func(prev G, stats *S, windowEnd *uint64) G

	// Tag identifies the table in encoded rows.
	Tag Tag
	// WireKey encodes or decodes a key. It must mark a partition key.
	WireKey func(*K, *wire.Codec)
	// WireStats encodes or decodes one window's statistics.
	WireStats func(*S, *wire.Codec)
}

// mustBeComplete panics if a required field is missing. Without this check, a table with
// no wire layout would work on a single gateway and fail only in a fleet.
func (d *Definition[K, S, G]) mustBeComplete() {
	require := func(field string, present bool) {
		if !present {
			var row G
			panic(fmt.Sprintf("table: the definition of %T has no %s", row, field))
		}
	}
	var zero K
	require("CatchAll", d.CatchAll != zero)
	require("Merge", d.Merge != nil)
	require("Create", d.Create != nil)
	require("Advance", d.Advance != nil)
	require("Tag", d.Tag.kind() != 0)
	require("WireKey", d.WireKey != nil)
	require("WireStats", d.WireStats != nil)
}

// A Tag identifies a table in encoded rows. Its low 8 bits are the kind of row, which is
// never 0. The other bits tell apart tables of the same kind.
type Tag uint64

const kindBits = 8

// WithDigest returns the tag of one of several tables of kind t. The digest is of the
// table's configuration, so that rows never reach a table that means something else.
func (t Tag) WithDigest(digest uint32) Tag { return Tag(digest)<<kindBits | t }

func (t Tag) kind() Tag { return t & (1<<kindBits - 1) }
