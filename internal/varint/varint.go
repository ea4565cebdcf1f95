// Package varint writes and reads sequences of unsigned varints, as encoding/binary
// defines them, and of strings. A string is its length, as a varint, and its octets.
package varint

import (
	"encoding/binary"
	"errors"
)

// ErrMalformed means that the input ends too early or holds a value that is out of range.
var ErrMalformed = errors.New("the value is cut short or out of range")

// Unsigned is the set of types that Read can return.
type Unsigned interface {
	~uint8 | ~uint16 | ~uint32 | ~uint64
}

// Append appends each of numbers to b.
func Append(b []byte, numbers ...uint64) []byte {
	for _, n := range numbers {
		b = binary.AppendUvarint(b, n)
	}
	return b
}

// AppendString appends the length of s, and then s, to b.
func AppendString(b []byte, s string) []byte {
	b = binary.AppendUvarint(b, uint64(len(s)))
	return append(b, s...)
}

// A Reader consumes untrusted input. After its first error it is empty and every read
// returns a zero value, so a caller can read a whole record and then check Err once.
type Reader struct {
	rest []byte
	err  error
}

// NewReader returns a Reader that reads b.
func NewReader(b []byte) *Reader { return &Reader{rest: b} }

// Len returns the number of unread octets.
func (r *Reader) Len() int { return len(r.rest) }

// Err returns ErrMalformed if a read has failed or Fail was called, and otherwise nil.
func (r *Reader) Err() error { return r.err }

// Fail marks the input as malformed and discards the rest of it. Call it to reject a
// value that was read successfully but is not valid.
func (r *Reader) Fail() {
	r.rest = nil
	r.err = ErrMalformed
}

// Read reads one number. It fails if the number does not fit in T.
func Read[T Unsigned](r *Reader) T {
	v, n := binary.Uvarint(r.rest)
	if n <= 0 || v > uint64(^T(0)) {
		r.Fail()
		return 0
	}
	r.rest = r.rest[n:]
	return T(v)
}

// Count reads the number of items that follow, each of which takes at least one octet.
// It fails if that number exceeds limit or the unread input, so the result is safe to
// use as the size of an allocation.
func (r *Reader) Count(limit int) int {
	n := Read[uint64](r)
	if n > uint64(min(limit, len(r.rest))) {
		r.Fail()
		return 0
	}
	return int(n)
}

// Next returns the next n octets, which alias the input. It fails if fewer are left.
func (r *Reader) Next(n int) []byte {
	if n > len(r.rest) {
		r.Fail()
		return nil
	}
	b := r.rest[:n]
	r.rest = r.rest[n:]
	return b
}

// Text reads a string that AppendString wrote. It fails if the string is longer than
// limit octets. It does not check that the string is UTF-8.
func (r *Reader) Text(limit int) string { return string(r.Next(r.Count(limit))) }
