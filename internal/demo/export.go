package demo

import (
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/southbound/ioam"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/ipfix"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/packet"
)

const (
	namespace      = 10
	dwellParameter = 1
	packetLength   = 1200
)

var (
	sectionTemplate = template(256, ipfix.Field{Element: ipfix.IPHeaderPacketSection, Length: ipfix.VariableLength})

	delayTemplate = template(257,
		ipfix.Field{Element: ipfix.SourceIPv6Address, Length: 16},
		ipfix.Field{Element: ipfix.DestinationIPv6Address, Length: 16},
		ipfix.Field{Element: ipfix.EgressInterface, Length: 4},
		ipfix.Field{Element: ipfix.PacketDeltaCount, Length: 4},
		ipfix.Field{Element: ipfix.OctetDeltaCount, Length: 4},
		ipfix.Field{Element: ipfix.PathDelayMinDeltaMicroseconds, Length: 4},
		ipfix.Field{Element: ipfix.PathDelayMaxDeltaMicroseconds, Length: 4},
		ipfix.Field{Element: ipfix.PathDelaySumDeltaMicroseconds, Length: 8},
	)
)

func template(id uint16, fields ...ipfix.Field) *ipfix.Template {
	t, err := ipfix.NewTemplate(id, fields...)
	if err != nil {
		panic(err)
	}
	return t
}

// export has a flow's last router report on its packets: the first as a packet
// section with its Aggregation option, the others as a delay record.
func export(routers map[uint32]*router, f flow, packets [][]hop, now time.Time) error {
	last := len(f) - 1
	p := packet.Packet{
		Source: f.source(), Destination: f.destination(), HopLimit: uint8(64 - last), Length: packetLength,
		Protocol: packet.UDP, SourcePort: 50000, DestinationPort: 443,
		Options: []ioam.Option{{Type: ioam.DefaultAggregationType, Data: longestDwell(packets[0]).Append(nil)}},
	}
	section, err := p.AppendIPv6(nil)
	if err != nil {
		return err
	}
	routers[f[last]].send(now, sectionTemplate, ipfix.AppendVariable(nil, section))
	routers[f[last]].send(now, delayTemplate, delayRecord(f, packets[1:], last))
	return nil
}

func longestDwell(hops []hop) ioam.Aggregation {
	worst := slices.MaxFunc(hops, func(a, b hop) int { return int(a.dwell - b.dwell) })
	return ioam.Aggregation{
		Namespace: namespace, Parameter: dwellParameter, Aggregator: ioam.Max,
		Value: uint32(worst.dwell), NodeID: worst.router, HopCount: uint8(len(hops)),
	}
}

// delayRecord is the RFC 9951 record of the router at a place in the flow.
func delayRecord(f flow, packets [][]hop, at int) []byte {
	var delays []uint64
	var sum uint64
	for _, hops := range packets {
		delay := uint64(hops[at].arrival.Microseconds())
		delays, sum = append(delays, delay), sum+delay
	}
	n := uint64(len(packets))
	b := append(f.source().AsSlice(), f.destination().AsSlice()...)
	for _, v := range []uint64{1, n, n * packetLength, slices.Min(delays), slices.Max(delays)} {
		b = ipfix.AppendUnsigned(b, v, 4)
	}
	return ipfix.AppendUnsigned(b, sum, 8)
}
