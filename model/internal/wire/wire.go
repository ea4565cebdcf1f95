// Package wire encodes and decodes the fields of the rows that gateways send to hubs.
//
// A Codec works in either direction, and its methods take pointers to the fields. So one
// function, which lists a type's fields in order, is both its encoder and its decoder,
// and the two cannot disagree.
package wire

import (
	"encoding/binary"
	"unicode/utf8"

	"github.com/ioam-gateway/ioam-gateway/internal/varint"
)

// maxTextLen exceeds the length of any key. The longest is a path of 255 wide node IDs.
const maxTextLen = 8192

// A Codec encodes or decodes one entry at a time. Start each entry with StartEncoding or
// StartDecoding. After a decode error, Failed is true and every field decodes as zero.
type Codec struct {
	decoding bool
	in       varint.Reader
	out      []byte
	// out[partitionStart:partitionEnd] is the partition key.
	partitionStart, partitionEnd int
}

// StartEncoding begins a new entry. It reuses the memory that Encoded last returned.
func (c *Codec) StartEncoding() { *c = Codec{out: c.out[:0]} }

// StartDecoding begins to decode entry.
func (c *Codec) StartDecoding(entry []byte) { *c = Codec{decoding: true, in: *varint.NewReader(entry)} }

// Decoding reports whether c decodes, and so writes to the fields that it is given.
func (c *Codec) Decoding() bool { return c.decoding }

// Encoded returns the entry that has been encoded so far.
func (c *Codec) Encoded() []byte { return c.out }

// Failed reports whether the entry that is being decoded is malformed.
func (c *Codec) Failed() bool { return c.in.Err() != nil }

// More reports whether another field follows, which is always so when encoding. Test it
// before a field that entries from older releases lack.
func (c *Codec) More() bool { return !c.decoding || c.in.Len() > 0 }

// Require fails the decoding unless ok is true. It does nothing when encoding.
func (c *Codec) Require(ok bool) {
	if c.decoding && !ok {
		c.in.Fail()
	}
}

// BeginPartitionKey marks the start of the fields that choose the entry's partition.
// Rows that must reach the same hub need the same partition key. If an entry marks more
// than one, the last counts.
func (c *Codec) BeginPartitionKey() { c.partitionStart = len(c.out) }

// EndPartitionKey marks the end of the fields that choose the entry's partition.
func (c *Codec) EndPartitionKey() { c.partitionEnd = len(c.out) }

// PartitionKey returns the encoded fields between BeginPartitionKey and EndPartitionKey.
func (c *Codec) PartitionKey() []byte { return c.out[c.partitionStart:c.partitionEnd] }

// Uint encodes or decodes *v as a varint. Decoding fails if the value does not fit in T.
func Uint[T varint.Unsigned](c *Codec, v *T) {
	if c.decoding {
		*v = varint.Read[T](&c.in)
	} else {
		c.out = binary.AppendUvarint(c.out, uint64(*v))
	}
}

// Uint64 encodes or decodes each of values as a varint.
func (c *Codec) Uint64(values ...*uint64) {
	for _, v := range values {
		Uint(c, v)
	}
}

// Int64 encodes or decodes each of values as a varint, with the sign in the lowest bit.
func (c *Codec) Int64(values ...*int64) {
	for _, v := range values {
		zigzag := uint64(*v<<1 ^ *v>>63)
		Uint(c, &zigzag)
		*v = int64(zigzag>>1) ^ -int64(zigzag&1)
	}
}

// Fixed64 encodes or decodes each of values as 8 octets, in network byte order.
func (c *Codec) Fixed64(values ...*uint64) {
	for _, v := range values {
		if !c.decoding {
			c.out = binary.BigEndian.AppendUint64(c.out, *v)
		} else if b := c.in.Next(8); b != nil {
			*v = binary.BigEndian.Uint64(b)
		} else {
			*v = 0
		}
	}
}

// Bool encodes or decodes *v as the varint 0 or 1. Any other number decodes as true.
func (c *Codec) Bool(v *bool) {
	switch {
	case c.decoding:
		*v = varint.Read[uint64](&c.in) != 0
	case *v:
		c.out = append(c.out, 1)
	default:
		c.out = append(c.out, 0)
	}
}

// Count encodes or decodes the number of items that follow, each of at least one octet.
// When encoding it returns n. When decoding it ignores n and returns the decoded number,
// which is at most limit.
func (c *Codec) Count(n, limit int) int {
	if c.decoding {
		return c.in.Count(limit)
	}
	c.out = binary.AppendUvarint(c.out, uint64(n))
	return n
}

// Bytes encodes or decodes a length and that many octets. When encoding it returns b. When
// decoding it ignores b and returns at most limit octets, which alias the entry.
func (c *Codec) Bytes(b []byte, limit int) []byte {
	n := c.Count(len(b), limit)
	if c.decoding {
		return c.in.Next(n)
	}
	c.out = append(c.out, b...)
	return b
}

// Text encodes or decodes each of values as a length and that many octets. Decoding fails
// unless they are UTF-8.
func (c *Codec) Text(values ...*string) {
	for _, s := range values {
		if c.decoding {
			*s = c.in.Text(maxTextLen)
			c.Require(utf8.ValidString(*s))
		} else {
			c.out = varint.AppendString(c.out, *s)
		}
	}
}
