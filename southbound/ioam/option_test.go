package ioam_test

import (
	"bytes"
	"errors"
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/ioam-gateway/ioam-gateway/internal/ioamtest"
	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

func trace(t ioam.OptionType) func([]byte) (ioamtest.Option, error) {
	return func(b []byte) (ioamtest.Option, error) {
		var trace ioam.Trace
		return &trace, trace.Parse(ioam.Option{Type: t, Data: b})
	}
}

var decoders = ioamtest.Decoders{
	"preallocated": trace(ioam.PreallocatedTraceType),
	"incremental":  trace(ioam.IncrementalTraceType),
	"edge":         func(b []byte) (ioamtest.Option, error) { return ioam.ParseEdgeToEdge(b) },
	"proof":        func(b []byte) (ioamtest.Option, error) { return ioam.ParseProofOfTransit(b) },
	"direct": func(b []byte) (ioamtest.Option, error) {
		d, rest, err := ioam.ParseDirectExport(b)
		if err == nil && len(rest) > 0 {
			_, err = d.ParseNode(rest)
		}
		return d, err
	},
}

// The bytes follow the figures of the specifications.
var optionTests = []ioamtest.Case{
	{Decoder: "preallocated", Hex: "007b 0e01 80000000 00000000 3e000002 3f000001", Want: &ioam.Trace{
		Namespace: 123, Flags: ioam.FlagOverflow | ioam.FlagLoopback, RemainingLen: 1, Type: ioam.HasNodeID,
		Nodes: []ioam.Node{{HopLimit: 63, ID: 1}, {HopLimit: 62, ID: 2}},
	}},
	{Decoder: "incremental", Hex: `0001 817f fff80200 01000002 00030004 00000005 00000006 00000007 00000008 00000009 0000000a
		0b0000000000000c 0000000d 0000000e 000000000000000f 00000010 ffffffff 01000011 61626364`, Want: &ioam.Trace{
		Incremental: true, Namespace: 1, Flags: ioam.FlagActive, RemainingLen: 127, Type: 0xfff802,
		Nodes: []ioam.Node{{
			HopLimit: 1, ID: 2, Ingress: 3, Egress: 4, Seconds: 5, Fraction: 6, TransitDelay: 7, NamespaceData: 8, QueueDepth: 9,
			ChecksumComplement: 10, WideHopLimit: 11, WideID: 12, WideIngress: 13, WideEgress: 14, WideNamespaceData: 15,
			BufferOccupancy: 16, SchemaID: 17, Snapshot: []byte("abcd"),
		}},
	}},
	{Decoder: "preallocated", Hex: "007b 0802 80000000 00000000", Err: ioam.ErrLength},          // RemainingLen past the end
	{Decoder: "preallocated", Hex: "007b 0800 c0000000 3f000001 00010002", Err: ioam.ErrLength}, // NodeLen too small
	{Decoder: "preallocated", Hex: "007b 1000 c0000000 3f000001", Err: ioam.ErrLength},          // half a node
	{Decoder: "preallocated", Hex: "007b 0000 00000000 3f000001", Err: ioam.ErrLength},          // nodes of no size
	{Decoder: "preallocated", Hex: "007b 0800 00000000 3f000001", Err: ioam.ErrLength},          // nodes with no fields
	{Decoder: "preallocated", Hex: "007b 0800 80000200 3f000001 02000001 61626364", Err: ioam.ErrLength},
	{Decoder: "edge", Hex: "000a b000 0000000100000002 00000003 00000004", Want: ioam.EdgeToEdge{Namespace: 10, Type: 0xb000, Sequence: 1<<32 + 2, Seconds: 3, Fraction: 4}},
	{Decoder: "edge", Hex: "000a 4000 00000002", Want: ioam.EdgeToEdge{Namespace: 10, Type: ioam.E2ESequence32, Sequence: 2}},
	{Decoder: "edge", Hex: "000a c000 0000000000000001 00000001", Err: ioam.ErrField},
	{Decoder: "edge", Hex: "000a 8000 00000002", Err: ioam.ErrLength},
	{Decoder: "proof", Hex: "000a 0080 0000000000000001 0000000000000002", Want: ioam.ProofOfTransit{Namespace: 10, Flags: 0x80, PacketID: 1, Cumulative: 2}},
	{Decoder: "proof", Hex: "000a 0000 0000000000000001", Err: ioam.ErrLength},
	{Decoder: "direct", Hex: "000a 00f0 80000000 00000001 00000002 00000003 00000004", Want: ioam.DirectExport{
		Namespace: 10, Extensions: 0xf0, Type: ioam.HasNodeID, FlowID: 1, Sequence: 2, BranchNode: 3, BranchInterface: 4,
	}},
	{Decoder: "direct", Hex: "000a 0041 00000000 00000002 00000000", Want: ioam.DirectExport{Namespace: 10, Extensions: 0x41, Sequence: 2}},
	{Decoder: "direct", Hex: "000a 8000 00000000", Want: ioam.DirectExport{Namespace: 10, Flags: 0x80}},
	{Decoder: "direct", Hex: "000a 00c0 80000000 00000001", Err: ioam.ErrLength},
}

func TestAnyTraceTypeRoundTrips(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := ioam.Trace{Type: ioam.TraceType(rapid.Uint32Range(1<<12, 1<<24-1).Draw(t, "type")) &^ (ioam.UndefinedTraceBits | ioam.HasSnapshot)}
		size := 4 * want.Type.NodeLen() * rapid.IntRange(0, 4).Draw(t, "nodes")
		data := rapid.SliceOfN(rapid.Byte(), size, size).Draw(t, "data")
		if err := want.ParseNodes(want.Type.NodeLen(), data); err != nil {
			t.Fatal(err)
		}
		if got := want.Append(nil)[8:]; !bytes.Equal(got, data) {
			t.Fatalf("%x became %x", data, got)
		}
	})
}

func TestImpossibleNodeLen(t *testing.T) {
	// The last three overflow when they are converted to octets.
	for _, nodeLen := range []int{math.MinInt, -1, 0, 3, math.MaxInt/4 + 1, math.MaxInt/2 + 1, math.MaxInt} {
		trace := ioam.Trace{Type: ioam.HasNodeID}
		if err := trace.ParseNodes(nodeLen, make([]byte, 6)); !errors.Is(err, ioam.ErrLength) {
			t.Errorf("NodeLen %d: got %v, want ErrLength", nodeLen, err)
		}
	}
}

func TestTimestamps(t *testing.T) {
	for _, tt := range []struct {
		format            ioam.TimestampFormat
		seconds, fraction uint32
		want              int64 // 0 if refused
	}{
		{ioam.POSIX, 2, 999_999, 2_999_999_000},
		{ioam.POSIX, 2, 1_000_000, 0},
		{ioam.PTP, 2, 999_999_999, 2_999_999_999},
		{ioam.PTP, 2, 1_000_000_000, 0},
		{ioam.NTP, 2_208_988_802, 0xc0000000, 2_750_000_000},
		{ioam.NTP, 0, 0, 2_085_978_496e9}, // 7 February 2036
	} {
		if got, ok := tt.format.Nanoseconds(tt.seconds, tt.fraction); ok != (tt.want != 0) || ok && got != tt.want {
			t.Errorf("%+v: got %d, %t", tt, got, ok)
		}
	}
}

func TestOptions(t *testing.T)        { decoders.Test(t, optionTests) }
func TestDamagedOptions(t *testing.T) { decoders.TestDamaged(t, optionTests) }
func FuzzOptions(f *testing.F)        { decoders.Fuzz(f, optionTests) }

func TestMain(m *testing.M) {
	testenv.Seed()
	m.Run()
}
