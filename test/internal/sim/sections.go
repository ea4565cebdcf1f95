package sim

import (
	"cmp"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/internal/packet"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// A sectionMeter exports the headers of each delivered packet, with its IOAM options, from the
// decapsulating node.
type sectionMeter struct {
	network   *Network
	exporters []*exporter // by node index
	room      int         // how many nodes a trace is pre-allocated for

	// These are reused for each packet.
	trace           ioam.Trace
	options         []ioam.Option
	data            []byte // of the options
	section, record []byte
}

func newSectionMeter(n *Network, exporters []*exporter) *sectionMeter {
	m := &sectionMeter{network: n, exporters: exporters}
	for _, f := range n.flows {
		m.room = max(m.room, len(f.path)+1, len(f.detour)+1)
	}
	m.trace = ioam.Trace{Namespace: n.exports.namespace, Type: ioam.HasNodeID}
	if n.exports.timestamps {
		m.trace.Type |= ioam.HasSeconds | ioam.HasFraction
	}
	if n.exports.transitDelay {
		m.trace.Type |= ioam.HasTransitDelay
	}
	for _, e := range exporters {
		e.fields = []ipfix.Field{{Element: ipfix.IPHeaderPacketSection, Length: ipfix.VariableLength}}
	}
	return m
}

func (m *sectionMeter) observe(s *sample) error {
	if !s.isDelivered() {
		return nil
	}
	m.options = m.options[:0]
	m.data = m.data[:0]
	format := m.network.exports.format
	if format.hasTrace() {
		m.addOption(ioam.PreallocatedTraceType, m.appendTrace(m.data, s))
	}
	if format.hasSequence() {
		option := ioam.EdgeToEdge{Namespace: m.trace.Namespace, Type: ioam.E2ESequence32, Sequence: uint64(s.sequence)}
		m.addOption(ioam.EdgeToEdgeType, option.Append(m.data))
	}
	if format == maxDwell {
		m.addOption(ioamdraft.DefaultAggregationType, m.appendMaxDwell(m.data, s))
	}
	headers := packet.Packet{
		Source: s.flow.source, Destination: s.flow.destination,
		Protocol: packet.UDP, SourcePort: s.flow.sourcePort, DestinationPort: s.flow.destinationPort,
		HopLimit: uint8(initialHopLimit - len(s.hops)), Length: packetLength,
		Options: m.options,
	}
	section, err := headers.AppendIPv6(m.section[:0])
	if err != nil {
		return err
	}
	m.section = section
	m.record = ipfix.AppendVariable(m.record[:0], section)
	m.exporters[s.flow.egress.index].add(m.record)
	return nil
}

// expire does nothing, because observe holds no record back.
func (m *sectionMeter) expire(time.Duration) {}

// addOption adds an option. extended is m.data with the option's data appended.
func (m *sectionMeter) addOption(optionType ioam.OptionType, extended []byte) {
	m.options = append(m.options, ioam.Option{Type: optionType, Data: extended[len(m.data):]})
	m.data = extended
}

// appendTrace appends a pre-allocated trace, with POSIX timestamps (RFC 9197 sections 4.4 and 5.3).
func (m *sectionMeter) appendTrace(b []byte, s *sample) []byte {
	m.trace.Nodes = m.trace.Nodes[:0]
	m.trace.RemainingLen = uint8((m.room - len(s.hops)) * m.trace.Type.NodeLen())
	start := time.Duration(m.network.start.UnixNano())
	for i, h := range s.hops {
		shown := start + h.node.clock.read(h.arrival)
		m.trace.Nodes = append(m.trace.Nodes, ioam.Node{
			HopLimit:     uint8(initialHopLimit - 1 - i),
			ID:           h.node.id,
			Seconds:      uint32(shown / time.Second),
			Fraction:     uint32(shown % time.Second / time.Microsecond),
			TransitDelay: uint32(h.dwell),
		})
	}
	return m.trace.Append(b)
}

// appendMaxDwell appends an Aggregation option with the longest dwell time, and the node that had it.
func (m *sectionMeter) appendMaxDwell(b []byte, s *sample) []byte {
	slowest := slices.MaxFunc(s.hops, func(x, y hop) int { return cmp.Compare(x.dwell, y.dwell) })
	return ioamdraft.Aggregation{
		Namespace: m.trace.Namespace, Parameter: dwellParameter, Aggregator: ioamdraft.Max,
		Value: uint32(slowest.dwell / m.network.exports.dwellUnit), NodeID: slowest.node.id,
		HopCount: uint8(len(s.hops)),
	}.Append(b)
}
