package sim

import (
	"time"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// A recordMeter exports from each router the delay of each flow since its encapsulating node (RFC 9951).
type recordMeter struct {
	exports exports
	caches  []flowCache // by node index
}

// A flowCache holds one router's flows since its last export.
type flowCache struct {
	exporter   *exporter
	nextExport time.Duration
	entries    []cacheEntry
	indexes    map[*flow]int // into entries
}

// A cacheEntry holds the delays of a transport flow, in microseconds.
type cacheEntry struct {
	flow          *flow
	hopLimit      uint8
	packets       uint64
	min, max, sum uint64
}

func newRecordMeter(n *Network, exporters []*exporter, r random) *recordMeter {
	m := &recordMeter{exports: n.exports}
	for _, e := range exporters {
		e.fields = m.fields()
		first := r.duration(0, n.exports.interval) // each router has its own timer
		m.caches = append(m.caches, flowCache{exporter: e, nextExport: first, indexes: map[*flow]int{}})
	}
	return m
}

func (m *recordMeter) observe(s *sample) error {
	sent := s.hops[0].node.clock.read(s.hops[0].arrival)
	for i, h := range s.hops {
		if i == 0 && !m.exports.ingressExports {
			continue
		}
		delay := uint64(max(0, h.node.clock.read(h.arrival)-sent).Microseconds()) // the elements are unsigned
		cache := &m.caches[h.node.index]
		index, known := cache.indexes[s.flow]
		if !known {
			index = len(cache.entries)
			cache.indexes[s.flow] = index
			cache.entries = append(cache.entries, cacheEntry{flow: s.flow, min: delay})
		}
		entry := &cache.entries[index]
		entry.hopLimit = uint8(initialHopLimit - i)
		entry.packets++
		entry.min = min(entry.min, delay)
		entry.max = max(entry.max, delay)
		entry.sum += delay
	}
	return nil
}

func (m *recordMeter) expire(now time.Duration) {
	for i := range m.caches {
		cache := &m.caches[i]
		if now < cache.nextExport {
			continue
		}
		for _, entry := range cache.entries {
			cache.exporter.add(m.record(entry))
		}
		cache.nextExport += m.exports.interval
		cache.entries = cache.entries[:0]
		clear(cache.indexes)
	}
}

// fields returns the template of record.
func (m *recordMeter) fields() []ipfix.Field {
	const addressLength = 16
	fields := []ipfix.Field{
		{Element: ipfix.SourceIPv6Address, Length: addressLength},
		{Element: ipfix.DestinationIPv6Address, Length: addressLength},
		{Element: ipfix.SourceTransportPort, Length: 2},
		{Element: ipfix.DestinationTransportPort, Length: 2},
		{Element: ipfix.PacketDeltaCount, Length: 4},
		{Element: ipfix.PathDelayMinDeltaMicroseconds, Length: 4},
		{Element: ipfix.PathDelayMaxDeltaMicroseconds, Length: 4},
	}
	if m.exports.means {
		fields = append(fields, ipfix.Field{Element: ipfix.PathDelayMeanDeltaMicroseconds, Length: 4})
	} else {
		fields = append(fields, ipfix.Field{Element: ipfix.PathDelaySumDeltaMicroseconds, Length: 8})
	}
	if m.exports.hopLimits {
		fields = append(fields, ipfix.Field{Element: ipfix.IPTTL, Length: 1})
	}
	return fields
}

func (m *recordMeter) record(entry cacheEntry) []byte {
	b := append(entry.flow.source.AsSlice(), entry.flow.destination.AsSlice()...)
	b = ipfix.AppendUnsigned(b, uint64(entry.flow.sourcePort), 2)
	b = ipfix.AppendUnsigned(b, uint64(entry.flow.destinationPort), 2)
	b = ipfix.AppendUnsigned(b, entry.packets, 4)
	b = ipfix.AppendUnsigned(b, entry.min, 4)
	b = ipfix.AppendUnsigned(b, entry.max, 4)
	if m.exports.means {
		b = ipfix.AppendUnsigned(b, entry.sum/entry.packets, 4)
	} else {
		b = ipfix.AppendUnsigned(b, entry.sum, 8)
	}
	if m.exports.hopLimits {
		b = append(b, entry.hopLimit)
	}
	return b
}
