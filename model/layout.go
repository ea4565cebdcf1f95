package model

import (
	"github.com/ioam-gateway/ioam-gateway/model/internal/table"
	"github.com/ioam-gateway/ioam-gateway/model/internal/wire"
)

// The layout of keys and statistics in the fleet's stream is a stored format. An entry is a
// table's tag, a key and statistics. The tags are below. The WireKey and WireStats of each
// table's definition, and the wire methods that they call, list the fields in order.
//
// Fields may be added at the very end of an entry, where older hubs ignore them. Older entries
// lack them, so put them inside "if c.More()", after a number for the group, as
// wireIncidentFields does. A table may be added with a new tag, which older hubs skip. Any other
// change, such as a field in a summary or another partition key, needs a new format number in
// package fleet.

// The tags of the tables. Add new ones at the end.
const (
	tagExporter table.Tag = 1 + iota
	tagError
	tagInterface
	tagVRF
	tagSampler
	tagFlow
	tagFlowAggregate
	tagPath
	tagPathAggregate
	tagLink
	tagNode
	tagViewRow
	tagViewAggregate
)

// incidentFields is the number of the first group of added fields: those that incidents and the
// blame of alerts need.
const incidentFields uint64 = 1

// wireIncidentFields encodes or decodes that group's number, and reports whether the group
// follows. It does not if the entry ends here, or goes on with other fields.
func wireIncidentFields(c *wire.Codec) bool {
	if !c.More() {
		return false
	}
	group := incidentFields
	c.Uint64(&group)
	return group == incidentFields
}

// wireOptional encodes or decodes whether v is present and, if it is, its value.
func wireOptional[T uint8 | uint16 | uint32 | uint64](c *wire.Codec, v *Optional[T]) {
	c.Bool(&v.Valid)
	if v.Valid {
		wire.Uint(c, &v.Value)
	}
}
