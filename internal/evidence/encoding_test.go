package evidence

import (
	"encoding/hex"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/ioam-gateway/ioam-gateway/internal/varint"
)

// format1 is format 1 of format1Network, and must never change.
const format1 = `
	0e 01 7b 01 ac02 05  04 05 e201 cb01 0d 0a
	06 01 7b 02 03 09  00
	08 02 7b 07  01 d00f 00 00
	0a 03 7b 05 312d332d34 64 02
	02 04 11`

var format1Network = Network{
	Links: []Link{
		{Namespace: 123, From: 1, To: 300, Packets: 5, Delay: Delays{Count: 4, Sum: 214, Min: -3, Largest: [3]int64{200, 10, 7}}},
		{Namespace: 123, From: 2, To: 3, Packets: 9},
	},
	Nodes:       []Node{{Namespace: 123, ID: 7, TransitDelay: Delays{Count: 1, Sum: 1000, Min: 1000, Largest: [3]int64{1000}}}},
	Paths:       []Path{{Namespace: 123, Nodes: "1-3-4", Received: 100, Lost: 2}},
	LostExports: 17,
}

func unhex(tb testing.TB, text string) []byte {
	tb.Helper()
	b, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		tb.Fatal(err)
	}
	return b
}

func wantMerged(t *testing.T, want Network, limit int, messages ...[]byte) *Merger {
	t.Helper()
	m := NewMerger(limit)
	for _, message := range messages {
		if err := m.Merge(message); err != nil {
			t.Fatal(err)
		}
	}
	if diff := cmp.Diff(want, m.Network()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
	return m
}

func TestFormat1IsReadInFull(t *testing.T) { wantMerged(t, format1Network, 10, unhex(t, format1)) }

func TestFormat1IsWritten(t *testing.T) {
	if got := format1Network.Encode(); !slices.Equal(got, unhex(t, format1)) {
		t.Errorf("the encoding is %x", got)
	}
	if got := new(Network).Encode(); len(got) != 0 {
		t.Errorf("an empty Network is %x", got)
	}
}

func TestUnknownTagsAndTrailingFieldsAreSkipped(t *testing.T) {
	want := Network{Links: []Link{{Namespace: 123, From: 2, To: 3, Packets: 9}}, LostExports: 17}
	wantMerged(t, want, 10, unhex(t, "04 63 ffffff   08 01 7b 02 03 09 00 ffff   03 04 11 ff"))
}

func TestDamagedEntryLosesNoOther(t *testing.T) {
	for name, entry := range map[string][]byte{
		"no tag":                 {},
		"cut short":              unhex(t, "01 7b 02 03"),
		"namespace of 17 bits":   unhex(t, "01 808004 02 03 09 00"),
		"largest samples rise":   unhex(t, "02 7b 07 02 00 05 00 05"),
		"largest below the min":  varint.Append(nil, tagNode, 123, 7, 1, 0, 0, math.MaxUint64),
		"too many samples":       varint.Append(nil, tagNode, 123, 7, maxSamples+1, 0, 0, 0, 0, 0),
		"path that is not UTF-8": unhex(t, "03 7b 01 ff 64 02"),
		"path that is too long":  append(varint.AppendString(unhex(t, "03 7b"), strings.Repeat("1", maxPathLen+1)), 1, 0),
		"no count of exports":    unhex(t, "04"),
	} {
		t.Run(name, func(t *testing.T) {
			m := NewMerger(10)
			if err := m.Merge(append(appendEntry(nil, entry), unhex(t, format1)...)); !errors.Is(err, varint.ErrMalformed) {
				t.Errorf("the error is %v", err)
			}
			if diff := cmp.Diff(format1Network, m.Network()); diff != "" {
				t.Errorf("(-want +got):\n%s", diff)
			}
		})
	}
	if err := NewMerger(10).Merge(unhex(t, "03 04 11")); !errors.Is(err, varint.ErrMalformed) {
		t.Errorf("an entry that runs past the end gives %v", err)
	}
}

func TestMergedNetworksEqualOneWithAllSamples(t *testing.T) {
	random := rand.New(rand.NewPCG(9197, 1))
	newNetwork := func() *Network {
		return &Network{
			Links: []Link{{From: 1, To: 2}, {From: 2, To: 1}, {Namespace: 1, From: 1, To: 2}},
			Nodes: []Node{{ID: 1}, {ID: 2}, {Namespace: 1, ID: 1}},
			Paths: []Path{{Nodes: "1-2"}, {Nodes: "2-1"}, {Namespace: 1, Nodes: "1-2"}},
		}
	}
	// The offsets are between clocks. With the last two, sums wrap.
	for _, offset := range []int64{0, -8e6, math.MinInt64, math.MaxInt64 - 1000} {
		for samples := range 50 {
			whole := newNetwork()
			parts := []*Network{newNetwork(), newNetwork(), newNetwork()}
			for range samples {
				i := random.IntN(3)
				delay := offset + random.Int64N(1000)
				for _, n := range []*Network{whole, parts[random.IntN(len(parts))]} {
					n.Links[i].Packets++
					n.Links[i].Delay.Add(delay)
					n.Nodes[i].TransitDelay.Add(delay)
					n.Paths[i].Received += 3
					n.Paths[i].Lost++
					n.LostExports++
				}
			}
			wantMerged(t, *whole, 3, parts[0].Encode(), parts[1].Encode(), parts[2].Encode())
		}
	}
}

func TestLimitKeepsTheFirstKeysWhole(t *testing.T) {
	first := Network{Links: []Link{{To: 1, Packets: 1}}, Nodes: []Node{{ID: 1}}, Paths: []Path{{Nodes: "1"}}}
	if wantMerged(t, first, 1, first.Encode()).Overflowed() {
		t.Error("a Network that fits has overflowed")
	}
	again := Network{Links: []Link{{To: 1, Packets: 2}}}
	want := Network{Links: []Link{{To: 1, Packets: 3}}, Nodes: first.Nodes, Paths: first.Paths}
	for _, extra := range []Network{{Links: []Link{{To: 2}}}, {Nodes: []Node{{ID: 2}}}, {Paths: []Path{{Nodes: "2"}}}} {
		if !wantMerged(t, want, 1, first.Encode(), extra.Encode(), again.Encode()).Overflowed() {
			t.Errorf("%+v has not overflowed", extra)
		}
	}
}

func FuzzMerge(f *testing.F) {
	f.Add(unhex(f, format1))
	f.Add(unhex(f, format1+format1))
	f.Fuzz(func(t *testing.T, entries []byte) {
		const limit = 4
		m := NewMerger(limit)
		_ = m.Merge(entries) // what it keeps must be valid either way
		n := m.Network()
		if max(len(n.Links), len(n.Nodes), len(n.Paths)) > limit {
			t.Fatalf("%+v exceeds the limit", n)
		}
		if slices.ContainsFunc(n.Links, func(l Link) bool { return l.Delay.Count > maxSamples }) ||
			slices.ContainsFunc(n.Nodes, func(n Node) bool { return n.TransitDelay.Count > maxSamples }) {
			return // a sum of entries can be more than one entry may have
		}
		wantMerged(t, n, limit, n.Encode())
	})
}
