package ioamdraft_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"os"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

func TestMain(m *testing.M) {
	testenv.Seed()
	os.Exit(m.Run())
}

// Each word of the input is a row of the draft's figure of the option.
func TestAggregation(t *testing.T) {
	for words, want := range map[string]ioamdraft.Aggregation{
		"01020000 03040501 06070809 0a0b0c0d": {Namespace: 0x0102, Parameter: 0x030405, Aggregator: ioamdraft.Sum, Value: 0x06070809, NodeID: 0x0a0b0c, HopCount: 13},
		"00001000 00000008 00000000 00000301": {Flags: ioamdraft.UnsupportedAggregator, Aggregator: ioamdraft.Average, NodeID: 3, HopCount: 1},
		"00002000 ffffff02 00000000 00000000": {Flags: ioamdraft.UnsupportedParameter, Parameter: 0xffffff, Aggregator: ioamdraft.Min},
		"ffff4000 00000004 ffffffff 00000000": {Namespace: 0xffff, Flags: ioamdraft.UnsupportedNamespace, Aggregator: ioamdraft.Max, Value: 0xffffffff},
		"00008000 00000003 00000000 ffffff00": {Flags: ioamdraft.OtherError, Aggregator: 3, NodeID: 0xffffff},
	} {
		wire, err := hex.DecodeString(strings.ReplaceAll(words, " ", ""))
		if err != nil {
			t.Fatal(err)
		}
		if got, err := ioamdraft.ParseAggregation(wire); err != nil || got != want {
			t.Errorf("ParseAggregation(%s) = %+v, %v; want %+v", words, got, err, want)
		}
		if got := want.Append(nil); !bytes.Equal(got, wire) {
			t.Errorf("Append of %+v = %x, want %s", want, got, words)
		}
	}
}

// checkAggregation requires that 16 octets survive decoding but for the
// reserved bits, and that any other number is refused.
func checkAggregation(t rapid.TB, data []byte) {
	a, err := ioamdraft.ParseAggregation(data)
	if len(data) != 16 {
		if !errors.Is(err, ioam.ErrLength) {
			t.Errorf("%d octets gave %v, want ErrLength", len(data), err)
		}
		return
	}
	want := bytes.Clone(data)
	want[2], want[3] = want[2]&0xF0, 0
	if got := a.Append(nil); err != nil || !bytes.Equal(got, want) {
		t.Errorf("%x came back as %x, %v", data, got, err)
	}
}

func TestAggregationRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.OneOf(rapid.Just(16), rapid.IntRange(0, 20)).Draw(t, "length")
		checkAggregation(t, rapid.SliceOfN(rapid.Byte(), n, n).Draw(t, "data"))
	})
}

func FuzzAggregation(f *testing.F) {
	f.Add(make([]byte, 16))
	f.Fuzz(func(t *testing.T, data []byte) { checkAggregation(t, data) })
}
