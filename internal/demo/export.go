package demo

import (
	"slices"

	"github.com/ioam-gateway/ioam-gateway/internal/packet"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

const packetLength = 1200

var (
	source      = ipfix.Field{Element: ipfix.SourceIPv6Address, Length: 16}
	destination = ipfix.Field{Element: ipfix.DestinationIPv6Address, Length: 16}

	// ioamDirectExportData has no number yet. This one is from the enterprise
	// for documentation (RFC 5612).
	directExportData = ipfix.EnterpriseElement(32473, 7)

	sectionTemplate  = template(256, ipfix.Field{Element: ipfix.IPHeaderPacketSection, Length: ipfix.VariableLength})
	postcardTemplate = template(257, source, destination, ipfix.Field{Element: directExportData, Length: ipfix.VariableLength})
	delayTemplate    = template(258, source, destination,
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

func (j journey) addresses() []byte {
	return append(host(j.first().router).AsSlice(), host(j.last().router).AsSlice()...)
}

// lastHop has the decapsulating router export each packet's headers, with options.
func lastHop(options ...option) func(map[uint32]*router, []journey) error {
	return func(routers map[uint32]*router, packets []journey) error {
		var records [][]byte
		for _, j := range packets {
			p := packet.Packet{
				Source: host(j.first().router), Destination: host(j.last().router), HopLimit: uint8(65 - len(j.hops)),
				Length: packetLength, Protocol: packet.UDP, SourcePort: 50000, DestinationPort: 443,
			}
			for _, option := range options {
				p.Options = append(p.Options, option(j))
			}
			section, err := p.AppendIPv6(nil)
			if err != nil {
				return err
			}
			records = append(records, ipfix.AppendVariable(nil, section))
		}
		routers[packets[0].last().router].send(sectionTemplate, records...)
		return nil
	}
}

// postcards has every router export its own data of each packet (RFC 9326).
func postcards(routers map[uint32]*router, packets []journey) error {
	for i, h := range packets[0].hops {
		var records [][]byte
		for _, j := range packets {
			header := ioam.DirectExport{
				Namespace: namespace, Type: traceType, Extensions: ioam.ExtensionFlowID | ioam.ExtensionSequence,
				FlowID: j.first().router, Sequence: j.sequence,
			}
			node := j.node(i)
			records = append(records, ipfix.AppendVariable(j.addresses(), node.Append(header.Append(nil), traceType)))
		}
		routers[h.router].send(postcardTemplate, records...)
	}
	return nil
}

// delayRecords has every router export the delay from the first (RFC 9951).
func delayRecords(routers map[uint32]*router, packets []journey) error {
	n := uint64(len(packets))
	for i, h := range packets[0].hops {
		var delays []uint64
		var sum uint64
		for _, j := range packets {
			delay := uint64(j.hops[i].arrival.Sub(j.first().arrival).Microseconds())
			delays, sum = append(delays, delay), sum+delay
		}
		record := packets[0].addresses()
		for _, v := range []uint64{uint64(packets[0].node(i).Egress), n, n * packetLength, slices.Min(delays), slices.Max(delays)} {
			record = ipfix.AppendUnsigned(record, v, 4)
		}
		routers[h.router].send(delayTemplate, ipfix.AppendUnsigned(record, sum, 8))
	}
	return nil
}
