package ioam

import (
	"encoding/binary"
	"fmt"
	"math/bits"
)

// TraceType is an IOAM-Trace-Type, in the lower 24 bits. It says which fields
// each node writes (RFC 9197 section 4.4.1).
type TraceType uint32

// Bits 0 to 11 of a TraceType, from the most significant down.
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

// UndefinedTraceBits are bits 12 to 21. The decoder skips their fields, and the encoder fills
// them with [Unavailable32].
const UndefinedTraceBits TraceType = 0x000FFC

// HasSnapshot is bit 22, for the Opaque State Snapshot. Bit 23 is reserved, and ignored.
const HasSnapshot TraceType = 0x000002

const (
	// definedBits are bits 0 to 11.
	definedBits TraceType = 0xFFF000
	// bitsAfterFraction are bits 4 to 11.
	bitsAfterFraction = definedBits & (HasFraction - 1)
	// wideBits are the bits whose fields take two words.
	wideBits = HasWideNodeID | HasWideInterfaces | HasWideNamespaceData
)

// Has reports whether t has all of the given bits.
func (t TraceType) Has(fields TraceType) bool { return t&fields == fields }

// NodeLen returns the size of a node's data without its snapshot, in units of
// 4 octets. Each undefined bit counts as one unit.
func (t TraceType) NodeLen() int {
	return bits.OnesCount32(uint32(t&(definedBits|UndefinedTraceBits))) + bits.OnesCount32(uint32(t&wideBits))
}

// A node writes all ones into a field that it cannot fill (RFC 9197 section 4.4.2).
// These are those values, by the field's width in bits.
const (
	Unavailable16 = 1<<16 - 1
	Unavailable24 = 1<<24 - 1
	Unavailable32 = 1<<32 - 1
	Unavailable56 = 1<<56 - 1
)

// Masks of the fields that share a word with an 8-bit field.
const (
	mask24 = 1<<24 - 1
	mask56 = 1<<56 - 1
)

// TransitDelayOverflow is the bit that a node sets in TransitDelay if the delay exceeds
// 2^31-1 ns.
const TransitDelayOverflow = 1 << 31

// Node is one node's data, as on the wire (RFC 9197 section 4.4.2). The fields
// that its trace type lacks are zero.
type Node struct {
	HopLimit           uint8
	ID                 uint32 // 24 bits
	Ingress, Egress    uint16 // interface IDs
	Seconds, Fraction  uint32 // when the node received the packet; see TimestampFormat
	TransitDelay       uint32 // in nanoseconds
	NamespaceData      uint32
	QueueDepth         uint32
	ChecksumComplement uint32

	WideHopLimit            uint8
	WideID                  uint64 // 56 bits
	WideIngress, WideEgress uint32
	WideNamespaceData       uint64
	BufferOccupancy         uint32

	// SchemaID and Snapshot are the Opaque State Snapshot.
	SchemaID uint32 // Schema ID, 24 bits
	Snapshot []byte // at most 1020 octets; Append pads it to a multiple of 4
}

// cut decodes the node at the start of b into n, which must be zero, and returns the
// rest of b. nodeLen must cover the defined fields of t.
func (n *Node) cut(t TraceType, nodeLen int, b []byte) (rest []byte, err error) {
	size := nodeLen * wordLen
	if t.Has(HasSnapshot) {
		// The snapshot's header is one word, whose first octet counts the words after it.
		size += wordLen
		if size <= len(b) {
			size += int(b[size-wordLen]) * wordLen
		}
	}
	if size > len(b) {
		return nil, fmt.Errorf("%w: node data of %d octets, with %d left", ErrLength, size, len(b))
	}
	n.readFields(t, b)
	if t.Has(HasSnapshot) {
		snapshot := b[nodeLen*wordLen : size]
		n.SchemaID = binary.BigEndian.Uint32(snapshot) & mask24
		n.Snapshot = snapshot[wordLen:]
	}
	return b[size:], nil
}

// readFields decodes the fields of bits 0 to 11 from b, which must be long enough.
func (n *Node) readFields(t TraceType, b []byte) {
	var end int // an offset stays in a register, whereas a cursor would not
	next := func() uint32 {
		end += wordLen
		return binary.BigEndian.Uint32(b[end-wordLen : end])
	}
	if t.Has(HasNodeID) {
		v := next()
		n.HopLimit = uint8(v >> 24)
		n.ID = v & mask24
	}
	if t.Has(HasInterfaces) {
		v := next()
		n.Ingress = uint16(v >> 16)
		n.Egress = uint16(v)
	}
	if t.Has(HasSeconds) {
		n.Seconds = next()
	}
	if t.Has(HasFraction) {
		n.Fraction = next()
	}
	if t&bitsAfterFraction == 0 {
		return // most traces have no further fields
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
		high := next()
		v := uint64(high)<<32 | uint64(next())
		n.WideHopLimit = uint8(v >> 56)
		n.WideID = v & mask56
	}
	if t.Has(HasWideInterfaces) {
		n.WideIngress = next()
		n.WideEgress = next()
	}
	if t.Has(HasWideNamespaceData) {
		high := next()
		n.WideNamespaceData = uint64(high)<<32 | uint64(next())
	}
	if t.Has(HasBufferOccupancy) {
		n.BufferOccupancy = next()
	}
}

// Append appends the fields of n that t selects to b.
func (n *Node) Append(b []byte, t TraceType) []byte {
	put := func(bit TraceType, words ...uint32) {
		if t.Has(bit) {
			for _, w := range words {
				b = binary.BigEndian.AppendUint32(b, w)
			}
		}
	}
	put(HasNodeID, uint32(n.HopLimit)<<24|n.ID&mask24)
	put(HasInterfaces, uint32(n.Ingress)<<16|uint32(n.Egress))
	put(HasSeconds, n.Seconds)
	put(HasFraction, n.Fraction)
	put(HasTransitDelay, n.TransitDelay)
	put(HasNamespaceData, n.NamespaceData)
	put(HasQueueDepth, n.QueueDepth)
	put(HasChecksumComplement, n.ChecksumComplement)
	put(HasWideNodeID, uint32(n.WideHopLimit)<<24|uint32(n.WideID>>32)&mask24, uint32(n.WideID))
	put(HasWideInterfaces, n.WideIngress, n.WideEgress)
	put(HasWideNamespaceData, uint32(n.WideNamespaceData>>32), uint32(n.WideNamespaceData))
	put(HasBufferOccupancy, n.BufferOccupancy)
	for range (t & UndefinedTraceBits).NodeLen() {
		b = binary.BigEndian.AppendUint32(b, Unavailable32)
	}
	if t.Has(HasSnapshot) {
		b = binary.BigEndian.AppendUint32(b, uint32(wordCount(n.Snapshot))<<24|n.SchemaID&mask24)
		b = appendPadded(b, n.Snapshot)
	}
	return b
}

// wordCount returns the length of data in words, rounded up.
func wordCount(data []byte) int { return (len(data) + wordLen - 1) / wordLen }

// appendPadded appends data, and zeros up to a multiple of 4 octets.
func appendPadded(b, data []byte) []byte {
	b = append(b, data...)
	return append(b, make([]byte, wordCount(data)*wordLen-len(data))...)
}
