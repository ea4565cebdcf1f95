package ioam_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math/big"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/ioam-gateway/ioam-gateway/internal/southbound/ioam"
)

type option interface{ Append([]byte) []byte }

func trace(t ioam.OptionType) func([]byte) (option, error) {
	return func(b []byte) (option, error) {
		var trace ioam.Trace
		return &trace, trace.Parse(ioam.Option{Type: t, Data: b})
	}
}

var decoders = map[string]func([]byte) (option, error){
	"preallocated": trace(ioam.PreallocatedTraceType),
	"incremental":  trace(ioam.IncrementalTraceType),
	"fixed":        func(b []byte) (option, error) { t, err := ioam.ParseFixedTrace(b); return &t, err },
	"edge":         func(b []byte) (option, error) { return ioam.ParseEdgeToEdge(b) },
	"template":     func(b []byte) (option, error) { return ioam.ParseTemplate(b) },
	"proof":        func(b []byte) (option, error) { return ioam.ParseProofOfTransit(b) },
	"direct": func(b []byte) (option, error) {
		d, rest, err := ioam.ParseDirectExport(b)
		if err == nil && len(rest) > 0 {
			_, err = d.ParseNode(rest)
		}
		return d, err
	},
}

func wire(s string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(s), ""))
	if err != nil {
		panic(err)
	}
	return b
}

// The bytes follow the figures of the specifications.
var optionTests = []struct {
	decoder, hex string
	want         option
	err          error
}{
	{"preallocated", "007b 0e01 80000000 00000000 3e000002 3f000001", &ioam.Trace{
		Namespace: 123, Flags: ioam.Overflow | ioam.Loopback, Remaining: 1, Type: ioam.HasNodeID,
		Nodes: []ioam.Node{{HopLimit: 63, ID: 1}, {HopLimit: 62, ID: 2}},
	}, nil},
	{"incremental", `0001 817f fff80200 01000002 00030004 00000005 00000006 00000007 00000008 00000009 0000000a
		0b0000000000000c 0000000d 0000000e 000000000000000f 00000010 ffffffff 01000011 61626364`, &ioam.Trace{
		Incremental: true, Namespace: 1, Flags: ioam.Active, Remaining: 127, Type: 0xfff802,
		Nodes: []ioam.Node{{
			HopLimit: 1, ID: 2, Ingress: 3, Egress: 4, Seconds: 5, Fraction: 6, TransitDelay: 7, NamespaceData: 8, QueueDepth: 9,
			ChecksumComplement: 10, WideHopLimit: 11, WideID: 12, WideIngress: 13, WideEgress: 14, WideNamespaceData: 15,
			BufferOccupancy: 16, Schema: 17, Snapshot: []byte("abcd"),
		}},
	}, nil},
	{"preallocated", "007b 0802 80000000 00000000", nil, ioam.ErrLength},          // RemainingLen past the end
	{"preallocated", "007b 0800 c0000000 3f000001 00010002", nil, ioam.ErrLength}, // NodeLen too small
	{"preallocated", "007b 1000 c0000000 3f000001", nil, ioam.ErrLength},          // half a node
	{"preallocated", "007b 0000 00000000 3f000001", nil, ioam.ErrLength},          // nodes of no size
	{"preallocated", "007b 0800 00000000 3f000001", nil, ioam.ErrLength},          // nodes with no fields
	{"preallocated", "007b 0800 80000200 3f000001 02000001 61626364", nil, ioam.ErrLength},
	{"fixed", "000a 0080 90000000 12345000 abcd0000 fffff000 00070000", &ioam.FixedTrace{
		Namespace: 10, Flags: ioam.FixedSize, Type: ioam.HasAvailableBandwidth | ioam.HasBufferUtilization,
		Signals: [4]ioam.Signal{0: {Value: 0x12345, Locator: 0xabcd}, 3: {Value: ioam.MaxSignal, Locator: 7}},
	}, nil},
	{"fixed", "000a 0080 90000000 12345000 abcd0000", nil, ioam.ErrLength},
	{"fixed", "000a 0880 80000000 12345000 abcd0000", nil, ioam.ErrField},
	{"edge", "000a b000 0000000100000002 00000003 00000004", ioam.EdgeToEdge{Namespace: 10, Type: 0xb000, Sequence: 1<<32 + 2, Seconds: 3, Fraction: 4}, nil},
	{"edge", "000a 4000 00000002", ioam.EdgeToEdge{Namespace: 10, Type: ioam.EdgeSequence32, Sequence: 2}, nil},
	{"edge", "000a c000 0000000000000001 00000001", nil, ioam.ErrField},
	{"edge", "000a 8000 00000002", nil, ioam.ErrLength},
	{"proof", "000a 0080 0000000000000001 0000000000000002", ioam.ProofOfTransit{Namespace: 10, Flags: 0x80, PacketID: 1, Cumulative: 2}, nil},
	{"proof", "000a 0000 0000000000000001", nil, ioam.ErrLength},
	{"direct", "000a 00f0 80000000 00000001 00000002 00000003 00000004", ioam.DirectExport{
		Namespace: 10, Extensions: 0xf0, Type: ioam.HasNodeID, FlowID: 1, Sequence: 2, Seconds: 3, Fraction: 4,
	}, nil},
	{"direct", "000a 0041 00000000 00000002 00000000", ioam.DirectExport{Namespace: 10, Extensions: 0x41, Sequence: 2}, nil},
	{"direct", "000a 00c0 80000000 00000001", nil, ioam.ErrLength},
	{"template", "000a 8201 01020304", ioam.Template{Namespace: 10, ID: 130, Data: []byte{1, 2, 3, 4}}, nil},
	{"template", "000a 8202 01020304", nil, ioam.ErrLength},
}

func TestOptions(t *testing.T) {
	for _, tt := range optionTests {
		got, err := decoders[tt.decoder](wire(tt.hex))
		if !errors.Is(err, tt.err) {
			t.Errorf("%s %s: error %v, want %v", tt.decoder, tt.hex, err, tt.err)
		}
		if tt.want == nil {
			continue
		}
		if diff := cmp.Diff(tt.want, got); diff != "" {
			t.Errorf("%s %s (-want +got):\n%s", tt.decoder, tt.hex, diff)
		}
		if b := tt.want.Append(nil); !bytes.Equal(b, wire(tt.hex)) {
			t.Errorf("%s: wrote %x, want %s", tt.decoder, b, tt.hex)
		}
	}
}

func TestDraftTemplates(t *testing.T) {
	template := ioam.Template{Data: wire("0000ff04 03000105")}
	a, err := template.Aggregation()
	if err != nil || a != (ioam.AggregationTemplate{Parameter: 255, Aggregator: ioam.Max, Value: 0x03000105}) || !bytes.Equal(a.Append(nil), template.Data) {
		t.Errorf("got %+v, %v", a, err)
	}
	m, err := template.Transit()
	if err != nil || m != (ioam.TransitTemplate{Delay: 0xff04, HopCount: 3, Status: 0x105}) || !bytes.Equal(m.Append(nil), template.Data) {
		t.Errorf("got %+v, %v", m, err)
	}
}

// checkDecoders checks that each decoder either refuses b with a known error, or
// gives an option that survives being written and read again.
func checkDecoders(t rapid.TB, b []byte) {
	for name, decode := range decoders {
		first, err := decode(b)
		if err != nil {
			if !errors.Is(err, ioam.ErrLength) && !errors.Is(err, ioam.ErrField) {
				t.Fatalf("%s: unknown error %v", name, err)
			}
			continue
		}
		if fixed, ok := first.(*ioam.FixedTrace); ok {
			fixed.Flags |= ioam.FixedSize // its caller checks that
		}
		second, err := decode(first.Append(nil))
		if err != nil || !cmp.Equal(first, second, cmpopts.EquateEmpty()) {
			t.Fatalf("%s: %+v became %+v, %v", name, first, second, err)
		}
	}
}

func TestDamagedOptions(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		for _, tt := range optionTests {
			b := wire(tt.hex)
			b[rapid.IntRange(0, len(b)-1).Draw(t, "at")] = rapid.Byte().Draw(t, "octet")
			checkDecoders(t, b[:len(b)-rapid.IntRange(0, 8).Draw(t, "cut")])
		}
	})
}

func TestAnyTraceTypeRoundTrips(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := ioam.Trace{Type: ioam.TraceType(rapid.Uint32Range(1<<12, 1<<24-1).Draw(t, "type")) &^ (ioam.UndefinedBits | ioam.HasSnapshot)}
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

func TestTemplateField(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data := rapid.SliceOfN(rapid.Byte(), 12, 12).Draw(t, "data")
		width := rapid.IntRange(1, 64).Draw(t, "width")
		offset := rapid.IntRange(0, 96-width).Draw(t, "offset")
		want := new(big.Int).SetBytes(data)
		want.Rsh(want, uint(96-offset-width)).Mod(want, new(big.Int).Lsh(big.NewInt(1), uint(width)))
		if got := (ioam.Template{Data: data}).Field(offset, width); got != want.Uint64() {
			t.Fatalf("got %#x, want %#x", got, want)
		}
	})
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

func FuzzOptions(f *testing.F) {
	for _, tt := range optionTests {
		f.Add(wire(tt.hex))
	}
	f.Fuzz(func(t *testing.T, b []byte) { checkDecoders(t, b) })
}
