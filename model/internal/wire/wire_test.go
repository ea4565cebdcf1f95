package wire

import (
	"bytes"
	"testing"
)

type record struct {
	id    uint16
	name  string
	valid bool
	fixed uint64
	added uint64 // older entries lack it
}

func (r *record) wire(c *Codec) {
	c.BeginPartitionKey()
	Uint(c, &r.id)
	c.EndPartitionKey()
	c.Text(&r.name)
	c.Bool(&r.valid)
	c.Fixed64(&r.fixed)
	if c.More() {
		c.Uint64(&r.added)
	}
}

var (
	example = record{id: 150, name: "hi", valid: true, fixed: 0x0102, added: 7}
	entry   = []byte{0x96, 0x01, 2, 'h', 'i', 1, 0, 0, 0, 0, 0, 0, 1, 2, 7}
)

func decode(entry []byte) (r record, failed bool) {
	var c Codec
	c.StartDecoding(entry)
	r.wire(&c)
	return r, c.Failed()
}

func TestOneFunctionEncodesAndDecodes(t *testing.T) {
	var c Codec
	c.StartEncoding()
	example.wire(&c)
	if !bytes.Equal(c.Encoded(), entry) || !bytes.Equal(c.PartitionKey(), entry[:2]) {
		t.Errorf("encoded % x, with the partition key % x", c.Encoded(), c.PartitionKey())
	}
	if got, failed := decode(entry); got != example || failed {
		t.Errorf("decoded %+v, failed: %t", got, failed)
	}
}

func TestOnlyAnAddedFieldMayBeMissing(t *testing.T) {
	older := entry[:len(entry)-1]
	want := example
	want.added = 0
	if got, failed := decode(older); got != want || failed {
		t.Errorf("decoded %+v, failed: %t", got, failed)
	}
	for n := range older {
		if _, failed := decode(older[:n]); !failed {
			t.Errorf("the first %d octets were accepted", n)
		}
	}
}

func TestTextMustBeUTF8(t *testing.T) {
	if _, failed := decode(bytes.Replace(entry, []byte("h"), []byte{0xff}, 1)); !failed {
		t.Error("invalid UTF-8 was accepted")
	}
}
