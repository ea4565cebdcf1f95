package ioam

import (
	"encoding/binary"
	"fmt"
	"math/bits"
)

// edgeHeaderLen is the length of the Namespace-ID and the IOAM-E2E-Type.
const edgeHeaderLen = 4

// E2EType is an IOAM-E2E-Type. It says which fields an edge-to-edge option has (RFC
// 9197 section 4.6).
type E2EType uint16

// Bits 0 to 3 of an E2EType, from the most significant down. The two sizes of sequence
// number exclude each other.
const (
	E2ESequence64 E2EType = 1 << (15 - iota)
	E2ESequence32
	E2ESeconds
	E2EFraction
)

// UndefinedE2EBits are bits 4 to 15. The decoder ignores their fields, which come last.
const UndefinedE2EBits E2EType = 0x0FFF

// Has reports whether t has all of the given bits.
func (t E2EType) Has(fields E2EType) bool { return t&fields == fields }

// EdgeToEdge is the edge-to-edge option of RFC 9197 section 4.6.
type EdgeToEdge struct {
	Namespace uint16
	Type      E2EType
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
	e := EdgeToEdge{Namespace: binary.BigEndian.Uint16(data), Type: E2EType(binary.BigEndian.Uint16(data[2:]))}
	if e.Type.Has(E2ESequence64 | E2ESequence32) {
		return EdgeToEdge{}, fmt.Errorf("%w: edge-to-edge option with both sizes of sequence number", ErrField)
	}
	size := edgeHeaderLen + wordLen*bits.OnesCount16(uint16(e.Type&^UndefinedE2EBits))
	if e.Type.Has(E2ESequence64) {
		size += wordLen // the only field of two words
	}
	// Undefined bits have fields of unknown length, so they permit extra data.
	if len(data) < size || len(data) > size && e.Type&UndefinedE2EBits == 0 {
		return EdgeToEdge{}, wrongLengthError("edge-to-edge", len(data), size)
	}
	c := cursor(data[edgeHeaderLen:])
	if e.Type.Has(E2ESequence64) {
		e.Sequence = c.uint64()
	}
	if e.Type.Has(E2ESequence32) {
		e.Sequence = uint64(c.uint32())
	}
	if e.Type.Has(E2ESeconds) {
		e.Seconds = c.uint32()
	}
	if e.Type.Has(E2EFraction) {
		e.Fraction = c.uint32()
	}
	return e, nil
}

// Append appends the option's data to b.
func (e EdgeToEdge) Append(b []byte) []byte {
	b = binary.BigEndian.AppendUint16(b, e.Namespace)
	b = binary.BigEndian.AppendUint16(b, uint16(e.Type))
	if e.Type.Has(E2ESequence64) {
		b = binary.BigEndian.AppendUint64(b, e.Sequence)
	}
	if e.Type.Has(E2ESequence32) {
		b = binary.BigEndian.AppendUint32(b, uint32(e.Sequence))
	}
	if e.Type.Has(E2ESeconds) {
		b = binary.BigEndian.AppendUint32(b, e.Seconds)
	}
	if e.Type.Has(E2EFraction) {
		b = binary.BigEndian.AppendUint32(b, e.Fraction)
	}
	return b
}
