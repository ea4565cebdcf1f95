package ioam

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// OptionType is an IOAM Option-Type (RFC 9197 section 7.1).
type OptionType uint8

// The Option-Types of RFC 9197 and RFC 9326.
const (
	PreallocatedTraceType OptionType = iota
	IncrementalTraceType
	ProofOfTransitType
	EdgeToEdgeType
	DirectExportType
)

// Every error in decoding an option wraps one of these.
var (
	// ErrLength means that an option is not of the length that its fields give.
	ErrLength = errors.New("bad IOAM option length")
	// ErrField means that a field has a value that its specification forbids.
	ErrField = errors.New("bad IOAM option field")
)

// Option is an IOAM option that has not been decoded.
type Option struct {
	Type OptionType
	Data []byte // starts at the Namespace-ID
}

// wordLen is the unit of IOAM's length fields, in octets.
const wordLen = 4

func tooShortError(option string, got, want int) error {
	return fmt.Errorf("%w: %s option of %d octets, want at least %d", ErrLength, option, got, want)
}

func wrongLengthError(option string, got, want int) error {
	return fmt.Errorf("%w: %s option of %d octets, want %d", ErrLength, option, got, want)
}

// A cursor reads consecutive big-endian fields. The caller checks the length first.
type cursor []byte

func (c *cursor) uint32() uint32 {
	v := binary.BigEndian.Uint32(*c)
	*c = (*c)[4:]
	return v
}

func (c *cursor) uint64() uint64 {
	v := binary.BigEndian.Uint64(*c)
	*c = (*c)[8:]
	return v
}
