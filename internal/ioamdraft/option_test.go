package ioamdraft_test

import (
	"bytes"
	"math/big"
	"testing"

	"pgregory.net/rapid"

	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/internal/ioamtest"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

var decoders = ioamtest.Decoders{
	"fixed": func(b []byte) (ioamtest.Option, error) {
		t, err := ioamdraft.ParseFixedTrace(b)
		t.Flags |= ioamdraft.FlagFixedSize // its caller checks that
		return &t, err
	},
	"template": func(b []byte) (ioamtest.Option, error) { return ioamdraft.ParseTemplate(b) },
}

// The bytes follow the figures of the drafts.
var optionTests = []ioamtest.Case{
	{Decoder: "fixed", Hex: "000a 0080 90000000 12345000 abcd0000 fffff000 00070000", Want: &ioamdraft.FixedTrace{
		Namespace: 10, Flags: ioamdraft.FlagFixedSize, Type: ioamdraft.HasAvailableBandwidth | ioamdraft.HasBufferUtilization,
		Signals: [4]ioamdraft.Signal{0: {Value: 0x12345, Locator: 0xabcd}, 3: {Value: ioamdraft.MaxSignal, Locator: 7}},
	}},
	{Decoder: "fixed", Hex: "000a 0080 90000000 12345000 abcd0000", Err: ioam.ErrLength},
	{Decoder: "fixed", Hex: "000a 0880 80000000 12345000 abcd0000", Err: ioam.ErrField},
	{Decoder: "template", Hex: "000a 8201 01020304", Want: ioamdraft.Template{Namespace: 10, ID: 130, Data: []byte{1, 2, 3, 4}}},
	{Decoder: "template", Hex: "000a 8202 01020304", Err: ioam.ErrLength},
}

func TestOptions(t *testing.T)        { decoders.Test(t, optionTests) }
func TestDamagedOptions(t *testing.T) { decoders.TestDamaged(t, optionTests) }
func FuzzOptions(f *testing.F)        { decoders.Fuzz(f, optionTests) }

func TestDraftTemplates(t *testing.T) {
	template := ioamdraft.Template{Data: ioamtest.Bytes("0000ff04 03000105")}
	a, err := template.Aggregation()
	if err != nil || a != (ioamdraft.AggregationTemplate{Parameter: 255, Aggregator: ioamdraft.Max, Value: 0x03000105}) || !bytes.Equal(a.Append(nil), template.Data) {
		t.Errorf("got %+v, %v", a, err)
	}
	m, err := template.Transit()
	if err != nil || m != (ioamdraft.TransitTemplate{Delay: 0xff04, HopCount: 3, Status: 0x105}) || !bytes.Equal(m.Append(nil), template.Data) {
		t.Errorf("got %+v, %v", m, err)
	}
}

func TestTemplateField(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data := rapid.SliceOfN(rapid.Byte(), 12, 12).Draw(t, "data")
		width := rapid.IntRange(1, 64).Draw(t, "width")
		offset := rapid.IntRange(0, 96-width).Draw(t, "offset")
		want := new(big.Int).SetBytes(data)
		want.Rsh(want, uint(96-offset-width)).Mod(want, new(big.Int).Lsh(big.NewInt(1), uint(width)))
		if got := (ioamdraft.Template{Data: data}).Field(offset, width); got != want.Uint64() {
			t.Fatalf("got %#x, want %#x", got, want)
		}
	})
}
