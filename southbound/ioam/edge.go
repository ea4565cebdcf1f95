package ioam

import (
	"encoding/binary"
	"fmt"
	"math/bits"
)

// edgeHeaderLen is the length of the Namespace-ID and the IOAM-E2E-Type.
const edgeHeaderLen = 4

// EdgeType is an IOAM-E2E-Type. It says which fields an edge-to-edge option has (RFC
// 9197 section 4.6).
type EdgeType uint16

// Bits 0 to 3 of an EdgeType, from the most significant down. The two sizes of sequence
// number exclude each other.
const (
	EdgeSequence64 EdgeType = 1 << (15 - iota)
	EdgeSequence32
	EdgeSeconds
	EdgeFraction
)

// UndefinedEdgeBits are bits 4 to 15. The decoder ignores their fields, which come last.
const UndefinedEdgeBits EdgeType = 0x0FFF

// Has reports whether t has all of the given bits.
func (t EdgeType) Has(fields EdgeType) bool { return t&fields == fields }

// EdgeToEdge is the edge-to-edge option of RFC 9197 section 4.6.
type EdgeToEdge struct {
	Namespace uint16
	Type      EdgeType
	Sequence  uint64 // 32 or 64 bits, as Type says
	// Seconds and Fraction are the time at which the packet entered the IOAM domain. See
	// TimestampFormat.
	Seconds, Fraction uint32
}

// ParseEdgeToEdge decodes the data of an edge-to-edge option.
func ParseEdgeToEdge(data []byte) (EdgeToEdge, error) {
	if len(data) < edgeHeaderLen {
		return EdgeToEdge{}, tooShortError("edge-to-edge", len(data), edgeHeaderLen)
	}
	e := EdgeToEdge{Namespace: binary.BigEndian.Uint16(data), Type: EdgeType(binary.BigEndian.Uint16(data[2:]))}
	if e.Type.Has(EdgeSequence64 | EdgeSequence32) {
		return EdgeToEdge{}, fmt.Errorf("%w: edge-to-edge option with both sizes of sequence number", ErrField)
	}
	size := edgeHeaderLen + wordLen*bits.OnesCount16(uint16(e.Type&^UndefinedEdgeBits))
	if e.Type.Has(EdgeSequence64) {
		size += wordLen // the only field of two words
	}
	// Undefined bits have fields of unknown length, so they permit extra data.
	if len(data) < size || len(data) > size && e.Type&UndefinedEdgeBits == 0 {
		return EdgeToEdge{}, wrongLengthError("edge-to-edge", len(data), size)
	}
	c := cursor(data[edgeHeaderLen:])
	if e.Type.Has(EdgeSequence64) {
		e.Sequence = c.uint64()
	}
	if e.Type.Has(EdgeSequence32) {
		e.Sequence = uint64(c.uint32())
	}
	if e.Type.Has(EdgeSeconds) {
		e.Seconds = c.uint32()
	}
	if e.Type.Has(EdgeFraction) {
		e.Fraction = c.uint32()
	}
	return e, nil
}

// Append appends the option's data to b.
func (e EdgeToEdge) Append(b []byte) []byte {
	b = binary.BigEndian.AppendUint16(b, e.Namespace)
	b = binary.BigEndian.AppendUint16(b, uint16(e.Type))
	if e.Type.Has(EdgeSequence64) {
		b = binary.BigEndian.AppendUint64(b, e.Sequence)
	}
	if e.Type.Has(EdgeSequence32) {
		b = binary.BigEndian.AppendUint32(b, uint32(e.Sequence))
	}
	if e.Type.Has(EdgeSeconds) {
		b = binary.BigEndian.AppendUint32(b, e.Seconds)
	}
	if e.Type.Has(EdgeFraction) {
		b = binary.BigEndian.AppendUint32(b, e.Fraction)
	}
	return b
}
