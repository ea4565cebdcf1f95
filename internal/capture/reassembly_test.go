package capture

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

var anyFlow = rapid.SampledFrom([]flow{flow4, flow6})

func TestFragmentsInAnyOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		f, m := anyFlow.Draw(t, "flow"), message(0, rapid.IntRange(2000, 60000).Draw(t, "size"))
		packets := rapid.Permutation(f.fragments(7, m, 8*rapid.IntRange(30, 180).Draw(t, "units"))).Draw(t, "order")
		if got := expect(t, raw(slices.Concat(packets[:1], packets)...), f.item(Datagram, m)); got != (Stats{}) {
			t.Fatalf("with a fragment twice: %+v", got)
		}
		if got := expect(t, raw(packets[1:]...)); got != (Stats{IncompleteDatagrams: 1}) {
			t.Fatalf("with a fragment missing: %+v", got)
		}
	})
}

func TestOldFragmentIsNotUsed(t *testing.T) {
	d := newDissector(func(Item) { t.Error("a datagram was made of fragments an hour apart") })
	for i, p := range flow4.fragments(7, message(0, 40), 40) {
		d.handleFrame(start.Add(time.Duration(i)*time.Hour), linkRaw, p)
	}
	d.finish()
	if d.stats.IncompleteDatagrams != 2 {
		t.Errorf("got %+v", d.stats)
	}
}

func TestSegmentsInAnyOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		f, first := anyFlow.Draw(t, "flow"), uint32(rapid.Int32Range(-3000, 3000).Draw(t, "sequence")) // may wrap
		var messages, segments [][]byte
		for i, size := range rapid.SliceOfN(rapid.IntRange(0, 2000), 1, 6).Draw(t, "sizes") {
			messages = append(messages, message(uint32(i), size))
		}
		all := bytes.Join(messages, nil)
		for at := 0; at < len(all); {
			from, end := max(0, at-rapid.IntRange(0, 20).Draw(t, "overlap")), min(len(all), at+rapid.IntRange(1, 1400).Draw(t, "length"))
			segments, at = append(segments, f.tcp(first+uint32(from), 0, all[from:end])), end
		}
		segments = append(segments, f.tcp(first+uint32(len(all)), flagFIN, nil))
		packets := slices.Concat([][]byte{f.tcp(first-1, flagSYN, nil)}, rapid.Permutation(segments).Draw(t, "order"), segments[:1])
		if got := expect(t, raw(packets...), f.stream(messages...)...); got != (Stats{}) {
			t.Fatalf("got %+v", got)
		}
	})
}

func TestStreams(t *testing.T) {
	f, a, b, c := flow4, message(1, 80), message(2, 80), message(3, 80) // of 100 octets each
	for name, test := range map[string]struct {
		packets [][]byte
		want    []Item
		gaps    uint64
	}{
		"joined in a message": {[][]byte{f.tcp(50, 0, a[50:]), f.tcp(100, 0, b)}, f.stream(b), 0},
		"segment missing":     {[][]byte{f.tcp(0, 0, a), f.tcp(100, 0, b[:30]), f.tcp(160, 0, slices.Concat(b[60:], c))}, f.stream(a, c), 1},
		"ends in a message":   {[][]byte{f.tcp(0, 0, a), f.tcp(100, 0, b[:30])}, f.stream(a), 1},
		"framing lost":        {[][]byte{f.tcp(0, 0, slices.Concat(a, []byte("junk"), b))}, f.stream(a, b), 1},
		"ports used again":    {[][]byte{f.tcp(0, 0, a), f.tcp(999, flagSYN, nil), f.tcp(1000, 0, b)}, append(f.stream(a), f.stream(b)...), 0},
		"reset":               {[][]byte{f.tcp(0, 0, a), f.tcp(100, flagRST, nil), f.tcp(5000, 0, b)}, append(f.stream(a), f.stream(b)...), 0},
		"another protocol":    {[][]byte{f.tcp(0, flagSYN, nil), f.tcp(1, 0, slices.Concat([]byte("POST / HTTP/1.1\r\n\r\n"), a))}, nil, 0},
	} {
		t.Run(name, func(t *testing.T) {
			if got := expect(t, raw(test.packets...), test.want...); got != (Stats{StreamGaps: test.gaps}) {
				t.Errorf("got %+v, want %d gaps", got, test.gaps)
			}
		})
	}
}

func TestGapIsSkipped(t *testing.T) {
	for name, test := range map[string]struct {
		size int
		step time.Duration
	}{"by size": {60000, 0}, "by age": {8, 2 * time.Second}} {
		var visited int
		d, m := newDissector(func(Item) { visited++ }), message(0, test.size)
		for i := range 20 {
			if i != 1 {
				d.handleFrame(start.Add(time.Duration(i)*test.step), linkRaw, flow4.tcp(uint32(i*len(m)), 0, m))
			}
		}
		if visited != 19 || d.stats.StreamGaps != 1 {
			t.Errorf("%s: %d messages before the end, and %+v", name, visited, d.stats)
		}
	}
}

func TestReassemblyIsBounded(t *testing.T) {
	d, m := newDissector(func(Item) {}), message(0, 60000)
	for i := range uint16(1000) {
		f := flow{netip.AddrPortFrom(flow4.from.Addr(), i), flow4.to}
		d.handleFrame(start, linkRaw, f.tcp(0, 0, m[:59000]))
		d.handleFrame(start, linkRaw, f.fragments(i, m[:100], 64)[0])
	}
	held := 0
	for _, s := range d.streams.Values() {
		held += cap(s.partial)
	}
	if held == 0 || held > maxBuffered || d.datagrams.Len() != maxDatagrams {
		t.Errorf("holding %d octets of streams, and %d datagrams", held, d.datagrams.Len())
	}
}
