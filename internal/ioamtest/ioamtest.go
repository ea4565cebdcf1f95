// Package ioamtest holds the checks that the tests of every IOAM option share.
package ioamtest

import (
	"bytes"
	"encoding/hex"
	"errors"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// An Option is a decoded option, which can be encoded again.
type Option interface{ Append([]byte) []byte }

// A Case is an option's data in hexadecimal, and the result expected of one decoder.
type Case struct {
	Decoder string // a key of Decoders
	Hex     string
	Want    Option // nil if Err is set
	Err     error
}

// Decoders are the functions under test, by name.
type Decoders map[string]func([]byte) (Option, error)

// Bytes decodes hexadecimal that may contain white space. It panics on other characters.
func Bytes(s string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(s), ""))
	if err != nil {
		panic(err)
	}
	return b
}

// Test checks that each case decodes as expected, and encodes back to the same bytes.
func (d Decoders) Test(t *testing.T, cases []Case) {
	t.Helper()
	for _, c := range cases {
		got, err := d[c.Decoder](Bytes(c.Hex))
		if !errors.Is(err, c.Err) {
			t.Errorf("%s %s: error %v, want %v", c.Decoder, c.Hex, err, c.Err)
		}
		if c.Want == nil {
			continue
		}
		if diff := cmp.Diff(c.Want, got); diff != "" {
			t.Errorf("%s %s (-want +got):\n%s", c.Decoder, c.Hex, diff)
		}
		if b := c.Want.Append(nil); !bytes.Equal(b, Bytes(c.Hex)) {
			t.Errorf("%s: wrote %x, want %s", c.Decoder, b, c.Hex)
		}
	}
}

// TestDamaged changes a random octet of each case, truncates the case, and runs
// checkRoundTrip on the result.
func (d Decoders) TestDamaged(t *testing.T, cases []Case) {
	t.Helper()
	rapid.Check(t, func(t *rapid.T) {
		for _, c := range cases {
			b := Bytes(c.Hex)
			offset := rapid.IntRange(0, len(b)-1).Draw(t, "offset")
			b[offset] = rapid.Byte().Draw(t, "octet")
			dropped := rapid.IntRange(0, 8).Draw(t, "dropped")
			d.checkRoundTrip(t, b[:len(b)-dropped])
		}
	})
}

// Fuzz runs checkRoundTrip, with the cases as seeds.
func (d Decoders) Fuzz(f *testing.F, cases []Case) {
	for _, c := range cases {
		f.Add(Bytes(c.Hex))
	}
	f.Fuzz(func(t *testing.T, b []byte) { d.checkRoundTrip(t, b) })
}

// checkRoundTrip checks that each decoder either rejects b with a known error, or
// returns an option that is unchanged by encoding and decoding it again.
func (d Decoders) checkRoundTrip(t rapid.TB, b []byte) {
	for name, decode := range d {
		first, err := decode(b)
		if err != nil {
			if !errors.Is(err, ioam.ErrLength) && !errors.Is(err, ioam.ErrField) {
				t.Fatalf("%s: unknown error %v", name, err)
			}
			continue
		}
		second, err := decode(first.Append(nil))
		if err != nil || !cmp.Equal(first, second, cmpopts.EquateEmpty()) {
			t.Fatalf("%s: %+v became %+v, %v", name, first, second, err)
		}
	}
}
