package ioam

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
)

// The header of a trace option (RFC 9197 section 4.4.1). Its second 16 bits pack
// NodeLen (5 bits), Flags (4 bits) and RemainingLen (7 bits).
const (
	traceHeaderLen = 8

	nodeLenShift  = 11
	flagsShift    = 7
	flagsMask     = 0xF
	remainingMask = 0x7F
)

// maxNodeLen keeps arithmetic on a caller's nodeLen from overflowing. It is far above
// any NodeLen that a header can hold.
const maxNodeLen = math.MaxUint16

// TraceFlags are the four flags of a trace option.
type TraceFlags uint8

// The trace flags, from the most significant down. The fourth is unassigned.
const (
	FlagOverflow TraceFlags = 8 >> iota // a node had no room for its data (RFC 9197)
	FlagLoopback                        // nodes send a copy back to the source (RFC 9322)
	FlagActive                          // the packet is for active measurement (RFC 9322)
)

// Trace is a pre-allocated or an incremental trace option (RFC 9197 section 4.4).
// Reuse a Trace to decode without allocating.
type Trace struct {
	Incremental  bool
	Namespace    uint16
	Flags        TraceFlags
	RemainingLen uint8 // RemainingLen, 7 bits: the room for more nodes, in units of 4 octets
	Type         TraceType

	// Nodes are in the order that the packet visited them, the reverse of the wire order.
	Nodes []Node
}

// Parse replaces t with the trace in o, and overwrites the elements of t.Nodes. It
// decodes an incremental trace if o.Type is [IncrementalTraceType], and otherwise a
// pre-allocated one. After an error, t has no nodes, but has the fields of the header if
// that was complete.
func (t *Trace) Parse(o Option) error {
	t.Incremental = o.Type == IncrementalTraceType
	t.Nodes = t.Nodes[:0]
	if len(o.Data) < traceHeaderLen {
		*t = Trace{Incremental: t.Incremental, Nodes: t.Nodes}
		return tooShortError("trace", len(o.Data), traceHeaderLen)
	}
	packed := binary.BigEndian.Uint16(o.Data[2:])
	t.Namespace = binary.BigEndian.Uint16(o.Data)
	t.Flags = TraceFlags(packed >> flagsShift & flagsMask)
	t.RemainingLen = uint8(packed & remainingMask)
	t.Type = TraceType(binary.BigEndian.Uint32(o.Data[4:]) >> 8)

	nodes := o.Data[traceHeaderLen:]
	if !t.Incremental {
		// Nodes fill the pre-allocated space from its end, so the free part comes first.
		free := int(t.RemainingLen) * wordLen
		if free > len(nodes) {
			return fmt.Errorf("%w: trace has %d octets remaining, of %d", ErrLength, free, len(nodes))
		}
		nodes = nodes[free:]
	}
	return t.ParseNodes(int(packed>>nodeLenShift), nodes)
}

// ParseNodes replaces t.Nodes with the nodes in data, for callers that receive a trace's
// header and nodes separately. Set t.Type first. The data is in wire order, last node
// first, without free space. nodeLen is the header's NodeLen, which is needed to skip
// the fields of undefined bits. After an error, t has no nodes.
func (t *Trace) ParseNodes(nodeLen int, data []byte) error {
	t.Nodes = t.Nodes[:0]
	if need := (t.Type & definedBits).NodeLen(); nodeLen < need || nodeLen > maxNodeLen {
		return fmt.Errorf("%w: NodeLen %d, but trace type %#06x needs %d", ErrLength, nodeLen, uint32(t.Type), need)
	}
	hasSnapshot := t.Type.Has(HasSnapshot)
	if min(nodeLen, t.Type.NodeLen()) == 0 && !hasSnapshot && len(data) > 0 {
		return fmt.Errorf("%w: nodes have no fields, but %d octets of data", ErrLength, len(data))
	}
	if size := nodeLen * wordLen; !hasSnapshot && size > 0 && len(data)%size == 0 {
		// Nodes of equal size can be decoded from the end, which saves reversing them.
		count := len(data) / size
		t.Nodes = slices.Grow(t.Nodes, count)[:count]
		clear(t.Nodes)
		for i := range t.Nodes {
			t.Nodes[i].readFields(t.Type, data[len(data)-size*(i+1):])
		}
		return nil
	}
	for len(data) > 0 {
		t.Nodes = append(t.Nodes, Node{})
		rest, err := t.Nodes[len(t.Nodes)-1].cut(t.Type, nodeLen, data)
		if err != nil {
			t.Nodes = t.Nodes[:0]
			return err
		}
		data = rest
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

// Append appends the option's data to b. For a pre-allocated trace, that includes the
// free space that t.Remaining gives.
func (t *Trace) Append(b []byte) []byte {
	packed := uint16(t.Type.NodeLen())<<nodeLenShift |
		uint16(t.Flags&flagsMask)<<flagsShift |
		uint16(t.RemainingLen&remainingMask)
	b = binary.BigEndian.AppendUint16(b, t.Namespace)
	b = binary.BigEndian.AppendUint16(b, packed)
	b = binary.BigEndian.AppendUint32(b, uint32(t.Type)<<8)
	if !t.Incremental {
		b = append(b, make([]byte, int(t.RemainingLen)*wordLen)...)
	}
	for i := range slices.Backward(t.Nodes) {
		b = t.Nodes[i].Append(b, t.Type)
	}
	return b
}
