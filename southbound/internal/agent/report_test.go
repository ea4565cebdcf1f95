package agent

import (
	"context"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/bufbuild/protocompile"
	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/dynamicpb"
	"pgregory.net/rapid"

	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

func TestMain(m *testing.M) {
	testenv.Seed()
	os.Exit(m.Run())
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var schema = sync.OnceValue(func() protoreflect.FileDescriptor {
	compiler := protocompile.Compiler{Resolver: protocompile.WithStandardImports(&protocompile.SourceResolver{})}
	return must(compiler.Compile(context.Background(), "ioam_api.proto"))[0]
})

type fields = map[protoreflect.Name]protoreflect.Value

// message builds a message of the .proto file.
func message(name protoreflect.Name, values fields) *dynamicpb.Message {
	m := dynamicpb.NewMessage(schema().Messages().ByName(name))
	for field, v := range values {
		m.Set(m.Descriptor().Fields().ByName(field), v)
	}
	return m
}

var u32, u64, blob = protoreflect.ValueOfUint32, protoreflect.ValueOfUint64, protoreflect.ValueOfBytes

// report builds a Trace or a SpanTrace, with its trace type shifted left.
func report(layout protoreflect.Name, shift int, t *ioam.Trace) *dynamicpb.Message {
	values := fields{"namespace_id": u32(uint32(t.Namespace)), "trace_type": u32(uint32(t.Type) << shift)}
	if layout == "SpanTrace" {
		values["trace_id_high"], values["trace_id_low"], values["span_id"] = u64(1), u64(2), u64(3)
	}
	m := message(layout, values)
	nodes := m.Mutable(m.Descriptor().Fields().ByName("nodes")).List()
	for _, n := range t.Nodes {
		values := fields{
			"hop_limit": u32(uint32(n.HopLimit)), "id": u32(n.ID), "ingress": u32(uint32(n.Ingress)), "egress": u32(uint32(n.Egress)),
			"seconds": u32(n.Seconds), "fraction": u32(n.Fraction), "transit_delay": u32(n.TransitDelay), "queue_depth": u32(n.QueueDepth),
			"checksum_complement": u32(n.ChecksumComplement), "buffer_occupancy": u32(n.BufferOccupancy),
			"wide_ingress": u32(n.WideIngress), "wide_egress": u32(n.WideEgress), "wide_id": u64(n.WideID),
		}
		if t.Type.Has(ioam.HasNamespaceData) {
			values["namespace_data"] = blob(binary.BigEndian.AppendUint32(nil, n.NamespaceData))
		}
		if t.Type.Has(ioam.HasWideNamespaceData) {
			values["wide_namespace_data"] = blob(binary.BigEndian.AppendUint64(nil, n.WideNamespaceData))
		}
		if t.Type.Has(ioam.HasSnapshot) {
			values["snapshot"] = protoreflect.ValueOfMessage(message("Snapshot", fields{"schema_id": u32(n.SchemaID), "data": blob(n.Snapshot)}))
		}
		nodes.Append(protoreflect.ValueOfMessage(message("Node", values)))
	}
	return m
}

// drawTrace draws a trace with any of the defined fields, none of them zero.
func drawTrace(t *rapid.T) *ioam.Trace {
	trace := &ioam.Trace{
		Namespace: rapid.Uint16().Draw(t, "namespace"),
		Type:      ioam.TraceType(rapid.Uint32Range(1, 0xFFF).Draw(t, "bits 0 to 11") << 12),
	}
	size := 4 * trace.Type.NodeLen()
	size *= rapid.IntRange(1, 4).Draw(t, "nodes")
	if err := trace.ParseNodes(trace.Type.NodeLen(), rapid.SliceOfN(rapid.ByteMin(1), size, size).Draw(t, "data")); err != nil {
		t.Fatal(err)
	}
	snapshots := rapid.Bool().Draw(t, "snapshots")
	for i := range trace.Nodes {
		n := &trace.Nodes[i]
		if trace.Type.Has(ioam.HasWideNodeID) {
			n.HopLimit = n.WideHopLimit
		}
		if snapshots {
			trace.Type |= ioam.HasSnapshot
			n.SchemaID, n.Snapshot = rapid.Uint32Max(1<<24-1).Draw(t, "schema"), rapid.SliceOf(rapid.Byte()).Draw(t, "snapshot")
		}
	}
	return trace
}

func TestDecoderAgreesWithProtoFile(t *testing.T) {
	var got ioam.Trace
	rapid.Check(t, func(t *rapid.T) {
		want := drawTrace(t)
		for _, layout := range []protoreflect.Name{"Trace", "SpanTrace"} {
			for _, shift := range []int{0, 8} {
				if err := parseReport(must(proto.Marshal(report(layout, shift, want))), &got); err != nil {
					t.Fatal(err)
				}
				if diff := cmp.Diff(want, &got, cmpopts.EquateEmpty()); diff != "" {
					t.Fatalf("%s, shifted by %d: %s", layout, shift, diff)
				}
			}
		}
	})
}

func TestAmbiguousAlignment(t *testing.T) {
	for _, c := range []struct {
		report string
		want   ioam.TraceType
	}{
		{"1500008000 1a021007", ioam.HasNodeID},
		{"1500008000 1a026807", ioam.HasWideNodeID},
		{"1500008000", ioam.HasNodeID},
		{"1500000080", ioam.HasNodeID},
	} {
		var got ioam.Trace
		if err := parseReport(unhex(c.report), &got); err != nil || got.Type != c.want {
			t.Errorf("%s: got type %#06x and %v, want %#06x", c.report, got.Type, err, c.want)
		}
	}
}

func unhex(text string) []byte { return must(hex.DecodeString(strings.ReplaceAll(text, " ", ""))) }

func TestBadReports(t *testing.T) {
	for name, text := range map[string]string{
		"cut short":            "1a051007",
		"node cut short":       "1a0110",
		"snapshot cut short":   "1a04 820101 08",
		"field 0":              "0000",
		"namespace of 17 bits": "08808004",
		"id of 25 bits":        "1a05 1080808008",
		"long namespace data":  "1a07 72050102030405",
		"128 nodes":            strings.Repeat("1a00", 128),
	} {
		var got ioam.Trace
		if err := parseReport(unhex(text), &got); !errors.Is(err, errReport) || len(got.Nodes) > 0 {
			t.Errorf("%s: got %d nodes and %v", name, len(got.Nodes), err)
		}
	}
}

// Protobuf's own rule is to truncate a varint that overflows a uint32.
func TestOversizedValuesAreNotTruncated(t *testing.T) {
	const value = 1<<56 + 7
	varint := func(field protowire.Number) []byte {
		return protowire.AppendVarint(protowire.AppendTag(nil, field, protowire.VarintType), value)
	}
	nested := func(field protowire.Number, content []byte) []byte {
		return protowire.AppendBytes(protowire.AppendTag(nil, field, protowire.BytesType), content)
	}
	check := func(message []byte, want string) {
		t.Helper()
		if err := parseReport(message, &ioam.Trace{}); !errors.Is(err, errReport) || !strings.HasSuffix(err.Error(), want) {
			t.Errorf("%x: got %v, want %s", message, err, want)
		}
	}
	tooWide := func(field protowire.Number, width int) string {
		return fmt.Sprintf("field %d is %d, which has more than %d bits", field, uint64(value), width)
	}
	check(varint(1), tooWide(1, 16))
	check(varint(4), tooWide(4, 16))
	// The widths of fields 1 to 13 of a node, from RFC 9197 section 4.4.2.
	for i, width := range []int{8, 24, 16, 16, 32, 32, 32, 32, 32, 32, 32, 32, 56} {
		field := protowire.Number(i + 1)
		check(nested(3, varint(field)), tooWide(field, width))
	}
	check(nested(3, nested(14, make([]byte, 5))), "field 14 has 5 octets, not 4")
	check(nested(3, nested(15, make([]byte, 9))), "field 15 has 9 octets, not 8")
	check(nested(3, nested(16, varint(1))), tooWide(1, 24))
}

// A program that embeds the gateway may also link ioam-agent's own generated code, which
// would panic at start-up if the gateway had registered any of its names.
func TestAgentsOwnNamesAreNotRegistered(t *testing.T) {
	if _, err := protoregistry.GlobalFiles.FindFileByPath(schema().Path()); !errors.Is(err, protoregistry.NotFound) {
		t.Errorf("looking up the file %s gave %v, want NotFound", schema().Path(), err)
	}
	if n := protoregistry.GlobalFiles.NumFilesByPackage(schema().Package()); n > 0 {
		t.Errorf("%d files are registered in the package %s", n, schema().Package())
	}
}

// The recording has each message as the agent's own generated code read it.
func TestRecordedReports(t *testing.T) {
	var recording struct {
		Messages []struct {
			Hex     string `json:"protobuf_hex"`
			Decoded struct {
				NamespaceID uint16
				BitField    ioam.TraceType
				Nodes       []struct {
					HopLimit                                                           uint8
					IngressID, EgressID                                                uint16
					ID, TimestampSecs, TimestampFrac, TransitDelay                     uint32
					QueueDepth, CsumComp, BufferOccupancy, IngressIDWide, EgressIDWide uint32

					IDWide                           uint64 `json:",string"`
					NamespaceData, NamespaceDataWide []byte
					OSS                              struct {
						SchemaID uint32
						Data     []byte
					}
				}
			}
		}
	}
	err := json.Unmarshal(must(os.ReadFile(testenv.Corpus(t, "ioam/uliege-agent-grpc.expected.json"))), &recording)
	if err != nil || len(recording.Messages) != 27 {
		t.Fatalf("got %d messages and %v", len(recording.Messages), err)
	}
	for i, m := range recording.Messages {
		want := ioam.Trace{Namespace: m.Decoded.NamespaceID, Type: m.Decoded.BitField}
		for _, d := range m.Decoded.Nodes {
			n := ioam.Node{
				HopLimit: d.HopLimit, ID: d.ID, Ingress: d.IngressID, Egress: d.EgressID, Seconds: d.TimestampSecs, Fraction: d.TimestampFrac,
				TransitDelay: d.TransitDelay, QueueDepth: d.QueueDepth, ChecksumComplement: d.CsumComp, BufferOccupancy: d.BufferOccupancy,
				WideID: d.IDWide, WideIngress: d.IngressIDWide, WideEgress: d.EgressIDWide, SchemaID: d.OSS.SchemaID, Snapshot: d.OSS.Data,
			}
			if d.IDWide != 0 { // recorded with both kinds of namespace data
				n.WideHopLimit = d.HopLimit
				n.NamespaceData, n.WideNamespaceData = binary.BigEndian.Uint32(d.NamespaceData), binary.BigEndian.Uint64(d.NamespaceDataWide)
			}
			want.Nodes = append(want.Nodes, n)
		}
		var got ioam.Trace
		if err := parseReport(unhex(m.Hex), &got); err != nil {
			t.Error(err)
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("message %d: %s", i, diff)
		}
	}
}

func FuzzParseReport(f *testing.F) {
	full := &ioam.Trace{Namespace: 1, Type: 0xFFF002, Nodes: []ioam.Node{{ID: 1, Seconds: 2, WideID: 3, Snapshot: []byte("data")}}}
	f.Add(must(proto.Marshal(report("Trace", 0, full))))
	f.Add(must(proto.Marshal(report("SpanTrace", 8, full))))
	f.Fuzz(func(t *testing.T, b []byte) {
		var trace ioam.Trace
		err := parseReport(b, &trace)
		if err != nil && len(trace.Nodes) > 0 || len(trace.Nodes) > maxNodes || trace.Type>>24 != 0 {
			t.Errorf("got %+v and %v", trace, err)
		}
	})
}
