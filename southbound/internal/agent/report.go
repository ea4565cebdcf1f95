package agent

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// errReport is wrapped by the error for a message that cannot be read.
var errReport = errors.New("bad report from an agent")

// maxNodes is as many as RemainingLen can make room for (RFC 9197 section 4.4.1).
const maxNodes = 127

// The wire types, as the low bits of a field's tag.
const (
	varint  = uint64(protowire.VarintType)
	fixed32 = uint64(protowire.Fixed32Type)
	octets  = uint64(protowire.BytesType)
)

// parseReport replaces t with a Trace or SpanTrace message. Snapshots point into b.
func parseReport(b []byte, t *ioam.Trace) error {
	*t = ioam.Trace{Nodes: t.Nodes[:0]}
	var traceType uint32
	var filled ioam.TraceType
	d := decoder{rest: b}
	for d.next() {
		switch d.tag {
		case 1<<3 | varint, 4<<3 | varint:
			t.Namespace = uint16(d.uint(16))
		case 2<<3 | fixed32, 5<<3 | fixed32:
			traceType = uint32(d.number)
		case 3<<3 | octets, 6<<3 | octets:
			if len(t.Nodes) == maxNodes {
				d.err = fmt.Errorf("more than %d nodes", maxNodes)
				break
			}
			t.Nodes = append(t.Nodes, ioam.Node{})
			var fields ioam.TraceType
			fields, d.err = parseNode(d.data, &t.Nodes[len(t.Nodes)-1])
			filled |= fields
		}
	}
	if d.err != nil {
		t.Nodes = t.Nodes[:0]
		return fmt.Errorf("%w: %w", errReport, d.err)
	}
	t.Type = align(traceType, filled)
	for i := range t.Nodes {
		if t.Type.Has(ioam.HasWideNodeID) {
			t.Nodes[i].WideHopLimit = t.Nodes[i].HopLimit // one field serves both ids
		}
	}
	return nil
}

// align finds the 24 bits of a trace type in a field of 32, where some agents put
// them high and others low. If both ends of the field are zero, as in 0x00F00000
// (bits 0 to 3, or 8 to 11), the fields that the nodes filled decide.
func align(field uint32, filled ioam.TraceType) ioam.TraceType {
	low, high := ioam.TraceType(field), ioam.TraceType(field>>8)
	explains := func(t ioam.TraceType) int { return bits.OnesCount32(uint32(t & filled)) }
	if field>>24 != 0 || field&0xFF == 0 && explains(high) > explains(low) {
		return high
	}
	return low
}

// parseNode reads a Node message, and returns the trace-type bits of its fields.
func parseNode(b []byte, n *ioam.Node) (filled ioam.TraceType, err error) {
	d := decoder{rest: b}
	for d.next() {
		var bit ioam.TraceType
		switch d.tag {
		case 1<<3 | varint:
			n.HopLimit = uint8(d.uint(8))
		case 2<<3 | varint:
			n.ID, bit = uint32(d.uint(24)), ioam.HasNodeID
		case 3<<3 | varint:
			n.Ingress, bit = uint16(d.uint(16)), ioam.HasInterfaces
		case 4<<3 | varint:
			n.Egress, bit = uint16(d.uint(16)), ioam.HasInterfaces
		case 5<<3 | varint:
			n.Seconds, bit = uint32(d.uint(32)), ioam.HasSeconds
		case 6<<3 | varint:
			n.Fraction, bit = uint32(d.uint(32)), ioam.HasFraction
		case 7<<3 | varint:
			n.TransitDelay, bit = uint32(d.uint(32)), ioam.HasTransitDelay
		case 8<<3 | varint:
			n.QueueDepth, bit = uint32(d.uint(32)), ioam.HasQueueDepth
		case 9<<3 | varint:
			n.ChecksumComplement, bit = uint32(d.uint(32)), ioam.HasChecksumComplement
		case 10<<3 | varint:
			n.BufferOccupancy, bit = uint32(d.uint(32)), ioam.HasBufferOccupancy
		case 11<<3 | varint:
			n.WideIngress, bit = uint32(d.uint(32)), ioam.HasWideInterfaces
		case 12<<3 | varint:
			n.WideEgress, bit = uint32(d.uint(32)), ioam.HasWideInterfaces
		case 13<<3 | varint:
			n.WideID, bit = d.uint(56), ioam.HasWideNodeID
		case 14<<3 | octets:
			n.NamespaceData, bit = uint32(d.bigEndian(4)), ioam.HasNamespaceData
		case 15<<3 | octets:
			n.WideNamespaceData, bit = d.bigEndian(8), ioam.HasWideNamespaceData
		case 16<<3 | octets:
			d.err, bit = parseSnapshot(d.data, n), ioam.HasSnapshot
		}
		filled |= bit
	}
	return filled, d.err
}

func parseSnapshot(b []byte, n *ioam.Node) error {
	d := decoder{rest: b}
	for d.next() {
		switch d.tag {
		case 1<<3 | varint:
			n.Schema = uint32(d.uint(24))
		case 2<<3 | octets:
			n.Snapshot = d.data
		}
	}
	return d.err
}

// A decoder steps through the fields of a protobuf message, up to the first error.
type decoder struct {
	rest []byte
	err  error

	// The current field: its number and wire type, and its value.
	tag    uint64
	number uint64
	data   []byte
}

func (d *decoder) next() bool {
	if d.err != nil || len(d.rest) == 0 {
		return false
	}
	field, kind, length := protowire.ConsumeField(d.rest)
	if length < 0 {
		d.err = protowire.ParseError(length)
		return false
	}
	_, _, tagLen := protowire.ConsumeTag(d.rest)
	value := d.rest[tagLen:length]
	d.tag, d.rest = protowire.EncodeTag(field, kind), d.rest[length:]
	switch kind {
	case protowire.VarintType:
		d.number, _ = protowire.ConsumeVarint(value)
	case protowire.Fixed32Type:
		d.number = uint64(binary.LittleEndian.Uint32(value))
	case protowire.BytesType:
		d.data, _ = protowire.ConsumeBytes(value)
	}
	return true
}

// uint returns a number that IOAM gives so many bits. Cutting a greater one would
// credit its values to another node or namespace.
func (d *decoder) uint(width int) uint64 {
	if bits.Len64(d.number) > width {
		d.err = fmt.Errorf("field %d is %d, which has more than %d bits", d.tag>>3, d.number, width)
	}
	return d.number
}

// bigEndian returns the number in a field of at most size octets.
func (d *decoder) bigEndian(size int) (v uint64) {
	if len(d.data) > size {
		d.err = fmt.Errorf("field %d has %d octets, not %d", d.tag>>3, len(d.data), size)
	}
	for _, b := range d.data {
		v = v<<8 | uint64(b)
	}
	return v
}
