package netlink

import (
	"encoding/binary"
	"errors"
	"os"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/mdlayher/netlink"
	"pgregory.net/rapid"

	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

func TestMain(m *testing.M) {
	testenv.Seed()
	os.Exit(m.Run())
}

// event returns the attributes of a trace whose nodes write their id alone.
func event(namespace uint16, ids ...uint32) []netlink.Attribute {
	var nodes []byte
	for _, id := range slices.Backward(ids) {
		nodes = binary.BigEndian.AppendUint32(nodes, id)
	}
	return []netlink.Attribute{
		{Type: 1, Data: binary.NativeEndian.AppendUint16(nil, namespace)},
		{Type: 2, Data: []byte{1}},
		{Type: 3, Data: binary.NativeEndian.AppendUint32(nil, 0x8000_0000)},
		{Type: 4, Data: nodes},
	}
}

func marshal(attributes []netlink.Attribute) []byte {
	b, err := netlink.MarshalAttributes(attributes)
	if err != nil {
		panic(err)
	}
	return b
}

func TestAttributesInAnyOrderAmongOthers(t *testing.T) {
	var got ioam.Trace
	rapid.Check(t, func(t *rapid.T) {
		want := ioam.Trace{Namespace: rapid.Uint16().Draw(t, "namespace"), Type: ioam.HasNodeID}
		ids := rapid.SliceOfN(rapid.Uint32Max(1<<24-1), 0, 61).Draw(t, "ids")
		for _, id := range ids {
			want.Nodes = append(want.Nodes, ioam.Node{ID: id})
		}
		attributes := append(event(want.Namespace, ids...), netlink.Attribute{
			Type: rapid.Uint16Range(5, 1000).Draw(t, "unknown"), Data: rapid.SliceOf(rapid.Byte()).Draw(t, "data"),
		})
		if err := parseEvent(marshal(rapid.Permutation(attributes).Draw(t, "order")), &got); err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
			t.Fatal(diff)
		}
	})
}

func TestBadEvents(t *testing.T) {
	whole := marshal(event(1, 2, 3))
	for name, c := range map[string]struct {
		event []byte
		want  error
	}{
		"empty":           {nil, errEvent},
		"cut short":       {whole[:len(whole)-1], errEvent},
		"no namespace":    {marshal(event(1, 2)[1:]), errEvent},
		"short namespace": {marshal(append(event(1, 2)[1:], netlink.Attribute{Type: 1, Data: []byte{1}})), errEvent},
		"half a node":     {marshal(append(event(1)[:3], netlink.Attribute{Type: 4, Data: []byte{1, 2}})), ioam.ErrLength},
	} {
		if err := parseEvent(c.event, &ioam.Trace{}); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

func FuzzParseEvent(f *testing.F) {
	f.Add(marshal(event(123, 1, 2, 3)))
	f.Fuzz(func(t *testing.T, b []byte) {
		var trace ioam.Trace
		err := parseEvent(b, &trace)
		if err != nil && len(trace.Nodes) > 0 || 4*len(trace.Nodes) > len(b) {
			t.Errorf("%d nodes from %d octets, with error %v", len(trace.Nodes), len(b), err)
		}
	})
}
