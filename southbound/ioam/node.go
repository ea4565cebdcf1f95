package ioam

import (
	"encoding/binary"
	"fmt"
	"math/bits"
)

// TraceType is an IOAM-Trace-Type, in the lower 24 bits. It says which fields
// each node writes (RFC 9197 section 4.4.1).
type TraceType uint32

// Bits 0 to 11, from the most significant down.
const (
	HasNodeID TraceType = 1 << (23 - iota) // and hop limit
	HasInterfaces
	HasSeconds
	HasFraction
	HasTransitDelay
	HasNamespaceData
	HasQueueDepth
	HasChecksumComplement
	HasWideNodeID // and hop limit
	HasWideInterfaces
	HasWideNamespaceData
	HasBufferOccupancy
)

// Bit 22, and bits 12 to 21. Bit 23 is reserved, and ignored.
const (
	HasSnapshot   TraceType = 0x000002
	UndefinedBits TraceType = 0x000FFC
)

const (
	definedBits TraceType = 0xFFF000
	wideBits              = HasWideNodeID | HasWideInterfaces | HasWideNamespaceData
)

// Has reports whether t has all of the given bits.
func (t TraceType) Has(fields TraceType) bool { return t&fields == fields }

// NodeLen returns the size of a node's data without its snapshot, in units of
// 4 octets. An undefined bit takes one.
func (t TraceType) NodeLen() int {
	return bits.OnesCount32(uint32(t&(definedBits|UndefinedBits))) + bits.OnesCount32(uint32(t&wideBits))
}

// A node writes all ones into a field that it cannot fill (RFC 9197 section 4.4.2).
const (
	Unavailable16 = 1<<16 - 1
	Unavailable24 = 1<<24 - 1
	Unavailable32 = 1<<32 - 1
	Unavailable56 = 1<<56 - 1
)

// TransitDelayOverflow is set in a transit delay of more than 2^31-1 ns.
const TransitDelayOverflow = 1 << 31

// Node is one node's data, as on the wire (RFC 9197 section 4.4.2). The fields
// that its trace type lacks are zero.
type Node struct {
	HopLimit           uint8
	ID                 uint32 // 24 bits
	Ingress, Egress    uint16
	Seconds, Fraction  uint32
	TransitDelay       uint32 // in nanoseconds
	NamespaceData      uint32
	QueueDepth         uint32
	ChecksumComplement uint32

	WideHopLimit            uint8
	WideID                  uint64 // 56 bits
	WideIngress, WideEgress uint32
	WideNamespaceData       uint64
	BufferOccupancy         uint32

	// Snapshot is the Opaque State Snapshot, of at most 255 times 4 octets.
	Schema   uint32 // 24 bits
	Snapshot []byte
}

// cut reads a node from the start of b into the zero Node, and returns the rest.
// nodeLen must cover the defined fields of t.
func (n *Node) cut(t TraceType, nodeLen int, b []byte) (rest []byte, err error) {
	size := nodeLen * word
	if t.Has(HasSnapshot) {
		size += word
		if size <= len(b) {
			size += int(b[size-word]) * word
		}
	}
	if size > len(b) {
		return nil, fmt.Errorf("%w: node data of %d octets, with %d left", ErrLength, size, len(b))
	}
	n.read(t, b)
	if t.Has(HasSnapshot) {
		snapshot := b[nodeLen*word : size]
		n.Schema, n.Snapshot = binary.BigEndian.Uint32(snapshot)&Unavailable24, snapshot[word:]
	}
	return b[size:], nil
}

func (n *Node) read(t TraceType, b []byte) {
	var end int // stays in a register, which a cursor would not
	next := func() uint32 {
		end += word
		return binary.BigEndian.Uint32(b[end-word : end])
	}
	if t.Has(HasNodeID) {
		v := next()
		n.HopLimit, n.ID = uint8(v>>24), v&Unavailable24
	}
	if t.Has(HasInterfaces) {
		v := next()
		n.Ingress, n.Egress = uint16(v>>16), uint16(v)
	}
	if t.Has(HasSeconds) {
		n.Seconds = next()
	}
	if t.Has(HasFraction) {
		n.Fraction = next()
	}
	if t&definedBits&(HasFraction-1) == 0 { // most traces have no more
		return
	}
	if t.Has(HasTransitDelay) {
		n.TransitDelay = next()
	}
	if t.Has(HasNamespaceData) {
		n.NamespaceData = next()
	}
	if t.Has(HasQueueDepth) {
		n.QueueDepth = next()
	}
	if t.Has(HasChecksumComplement) {
		n.ChecksumComplement = next()
	}
	if t.Has(HasWideNodeID) {
		v := uint64(next())<<32 | uint64(next())
		n.WideHopLimit, n.WideID = uint8(v>>56), v&Unavailable56
	}
	if t.Has(HasWideInterfaces) {
		n.WideIngress = next()
		n.WideEgress = next()
	}
	if t.Has(HasWideNamespaceData) {
		n.WideNamespaceData = uint64(next())<<32 | uint64(next())
	}
	if t.Has(HasBufferOccupancy) {
		n.BufferOccupancy = next()
	}
}

// Append appends the fields that t names to b.
func (n *Node) Append(b []byte, t TraceType) []byte {
	put := func(bit TraceType, words ...uint32) {
		if t.Has(bit) {
			for _, w := range words {
				b = binary.BigEndian.AppendUint32(b, w)
			}
		}
	}
	put(HasNodeID, uint32(n.HopLimit)<<24|n.ID&Unavailable24)
	put(HasInterfaces, uint32(n.Ingress)<<16|uint32(n.Egress))
	put(HasSeconds, n.Seconds)
	put(HasFraction, n.Fraction)
	put(HasTransitDelay, n.TransitDelay)
	put(HasNamespaceData, n.NamespaceData)
	put(HasQueueDepth, n.QueueDepth)
	put(HasChecksumComplement, n.ChecksumComplement)
	put(HasWideNodeID, uint32(n.WideHopLimit)<<24|uint32(n.WideID>>32)&Unavailable24, uint32(n.WideID))
	put(HasWideInterfaces, n.WideIngress, n.WideEgress)
	put(HasWideNamespaceData, uint32(n.WideNamespaceData>>32), uint32(n.WideNamespaceData))
	put(HasBufferOccupancy, n.BufferOccupancy)
	for range (t & UndefinedBits).NodeLen() {
		b = binary.BigEndian.AppendUint32(b, Unavailable32)
	}
	if t.Has(HasSnapshot) {
		b = binary.BigEndian.AppendUint32(b, uint32(wordsOf(n.Snapshot))<<24|n.Schema&Unavailable24)
		b = appendPadded(b, n.Snapshot)
	}
	return b
}

func wordsOf(data []byte) int { return (len(data) + word - 1) / word }

// appendPadded appends data, and zeros up to a multiple of 4 octets.
func appendPadded(b, data []byte) []byte {
	return append(append(b, data...), make([]byte, wordsOf(data)*word-len(data))...)
}
