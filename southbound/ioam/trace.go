package ioam

import (
	"encoding/binary"
	"fmt"
	"slices"
)

const traceHeaderLen = 8

// TraceFlags are the four flags of a trace option.
type TraceFlags uint8

// The flags of RFC 9197 and RFC 9322. The fourth is unassigned.
const (
	FlagOverflow TraceFlags = 8 >> iota
	FlagLoopback
	FlagActive
)

// Trace is a pre-allocated or an incremental trace option (RFC 9197 section
// 4.4). One that is reused does not allocate.
type Trace struct {
	Incremental bool
	Namespace   uint16
	Flags       TraceFlags
	Remaining   uint8 // RemainingLen: the room for more nodes, in units of 4 octets
	Type        TraceType

	// Nodes are in travel order, which is the reverse of the wire's.
	Nodes []Node
}

// traceHeader starts every kind of trace option (RFC 9197 section 4.4.1).
type traceHeader struct {
	namespace          uint16
	nodeLen, remaining uint8
	flags              TraceFlags
	bitmap             uint32
}

func cutTraceHeader(data []byte) (traceHeader, []byte, error) {
	if len(data) < traceHeaderLen {
		return traceHeader{}, nil, errShort("trace", len(data), traceHeaderLen)
	}
	packed := binary.BigEndian.Uint16(data[2:])
	return traceHeader{
		namespace: binary.BigEndian.Uint16(data),
		nodeLen:   uint8(packed >> 11),
		flags:     TraceFlags(packed >> 7 & 0xF),
		remaining: uint8(packed & 0x7F),
		bitmap:    binary.BigEndian.Uint32(data[4:]) >> 8,
	}, data[traceHeaderLen:], nil
}

func (h traceHeader) append(b []byte) []byte {
	b = binary.BigEndian.AppendUint16(b, h.namespace)
	b = binary.BigEndian.AppendUint16(b, uint16(h.nodeLen)<<11|uint16(h.flags&0xF)<<7|uint16(h.remaining&0x7F))
	return binary.BigEndian.AppendUint32(b, h.bitmap<<8)
}

// Parse replaces t with a pre-allocated or an incremental trace option.
func (t *Trace) Parse(o Option) error {
	h, nodes, err := cutTraceHeader(o.Data)
	t.Incremental, t.Nodes = o.Type == IncrementalTraceType, t.Nodes[:0]
	t.Namespace, t.Flags, t.Remaining, t.Type = h.namespace, h.flags, h.remaining, TraceType(h.bitmap)
	if err != nil {
		return err
	}
	if !t.Incremental {
		free := int(t.Remaining) * word
		if free > len(nodes) {
			return fmt.Errorf("%w: trace has %d octets remaining, of %d", ErrLength, free, len(nodes))
		}
		nodes = nodes[free:]
	}
	return t.ParseNodes(int(h.nodeLen), nodes)
}

// ParseNodes replaces t.Nodes with filled node data of type t.Type, as it is on
// the wire: last node first. It relies on nodeLen, the header's NodeLen, to step
// over the fields of undefined bits.
func (t *Trace) ParseNodes(nodeLen int, data []byte) (err error) {
	t.Nodes = t.Nodes[:0]
	if need := (t.Type & definedBits).NodeLen(); nodeLen < need {
		return fmt.Errorf("%w: NodeLen %d, but trace type %#06x needs %d", ErrLength, nodeLen, uint32(t.Type), need)
	}
	if min(nodeLen, t.Type.NodeLen()) == 0 && !t.Type.Has(HasSnapshot) && len(data) > 0 {
		return fmt.Errorf("%w: nodes have no fields, but %d octets of data", ErrLength, len(data))
	}
	if size := nodeLen * word; !t.Type.Has(HasSnapshot) && size > 0 && len(data)%size == 0 {
		// Nodes of one size can be read straight into travel order.
		t.Nodes = slices.Grow(t.Nodes, len(data)/size)[:len(data)/size]
		clear(t.Nodes)
		for i := range t.Nodes {
			t.Nodes[i].read(t.Type, data[len(data)-size*(i+1):])
		}
		return nil
	}
	for len(data) > 0 {
		t.Nodes = append(t.Nodes, Node{})
		if data, err = t.Nodes[len(t.Nodes)-1].cut(t.Type, nodeLen, data); err != nil {
			t.Nodes = t.Nodes[:0]
			return err
		}
	}
	slices.Reverse(t.Nodes)
	return nil
}

// OptionType returns the Option-Type that carries t.
func (t *Trace) OptionType() OptionType {
	if t.Incremental {
		return IncrementalTraceType
	}
	return PreallocatedTraceType
}

// Append appends the option's data to b, with a pre-allocated trace's free room.
func (t *Trace) Append(b []byte) []byte {
	b = traceHeader{
		namespace: t.Namespace, nodeLen: uint8(t.Type.NodeLen()), flags: t.Flags, remaining: t.Remaining, bitmap: uint32(t.Type),
	}.append(b)
	if !t.Incremental {
		b = append(b, make([]byte, int(t.Remaining)*word)...)
	}
	for i := range slices.Backward(t.Nodes) {
		b = t.Nodes[i].Append(b, t.Type)
	}
	return b
}
