package varint

import (
	"bytes"
	"errors"
	"testing"
)

// The encodings of 1 and 150 are the examples in the Protocol Buffers encoding guide.
var encoded = []byte{0x01, 0x96, 0x01, 0x02, 'h', 'i'}

func TestAppend(t *testing.T) {
	if got := AppendString(Append(nil, 1, 150), "hi"); !bytes.Equal(got, encoded) {
		t.Errorf("got % x, want % x", got, encoded)
	}
}

func TestRead(t *testing.T) {
	r := NewReader(encoded)
	first := Read[uint64](r)
	second := Read[uint8](r)
	text := r.Text(2)
	if first != 1 || second != 150 || text != "hi" || r.Len() != 0 || r.Err() != nil {
		t.Errorf("got %d, %d, %q, with %d octets left and error %v", first, second, text, r.Len(), r.Err())
	}
}

func TestMalformedInputEmptiesTheReader(t *testing.T) {
	for name, test := range map[string]struct {
		input []byte
		read  func(*Reader) int
	}{
		"no number":         {nil, func(r *Reader) int { return int(Read[uint64](r)) }},
		"truncated number":  {[]byte{0x96}, func(r *Reader) int { return int(Read[uint64](r)) }},
		"over 64 bits":      {bytes.Repeat([]byte{0xff}, 12), func(r *Reader) int { return int(Read[uint64](r)) }},
		"over the type":     {[]byte{0x80, 0x02, 1}, func(r *Reader) int { return int(Read[uint8](r)) }},
		"count over input":  {[]byte{3, 1, 1}, func(r *Reader) int { return r.Count(10) }},
		"text over limit":   {[]byte{2, 'h', 'i'}, func(r *Reader) int { return len(r.Text(1)) }},
		"octets over input": {[]byte{1, 2}, func(r *Reader) int { return len(r.Next(3)) }},
	} {
		r := NewReader(test.input)
		if got := test.read(r); got != 0 || r.Len() != 0 || !errors.Is(r.Err(), ErrMalformed) {
			t.Errorf("%s: got %d, with %d octets left and error %v", name, got, r.Len(), r.Err())
		}
	}
}
