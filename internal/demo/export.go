package demo

import (
	"slices"

	"github.com/ioam-gateway/ioam-gateway/internal/packet"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// packetLength is the length of every simulated packet, in octets.
const packetLength = 1200

var (
	sourceField      = ipfix.Field{Element: ipfix.SourceIPv6Address, Length: 16}
	destinationField = ipfix.Field{Element: ipfix.DestinationIPv6Address, Length: 16}

	// IANA has not assigned a number to ioamDirectExportData. This one is under the enterprise
	// number for documentation (RFC 5612).
	directExportData = ipfix.EnterpriseElement(32473, 7)

	sectionTemplate = mustTemplate(256,
		ipfix.Field{Element: ipfix.IPHeaderPacketSection, Length: ipfix.VariableLength},
	)
	postcardTemplate = mustTemplate(257, sourceField, destinationField,
		ipfix.Field{Element: directExportData, Length: ipfix.VariableLength},
	)
	delayTemplate = mustTemplate(258, sourceField, destinationField,
		ipfix.Field{Element: ipfix.EgressInterface, Length: 4},
		ipfix.Field{Element: ipfix.PacketDeltaCount, Length: 4},
		ipfix.Field{Element: ipfix.OctetDeltaCount, Length: 4},
		ipfix.Field{Element: ipfix.PathDelayMinDeltaMicroseconds, Length: 4},
		ipfix.Field{Element: ipfix.PathDelayMaxDeltaMicroseconds, Length: 4},
		ipfix.Field{Element: ipfix.PathDelaySumDeltaMicroseconds, Length: 8},
	)
)

func mustTemplate(id uint16, fields ...ipfix.Field) *ipfix.Template {
	t, err := ipfix.NewTemplate(id, fields...)
	if err != nil {
		panic(err)
	}
	return t
}

// addresses encodes the packet's source and destination, with which a record starts.
func (p tracedPacket) addresses() []byte {
	return append(host(p.first().router).AsSlice(), host(p.last().router).AsSlice()...)
}

// An exportFunc sends the IPFIX records for some packets of one flow. routers is indexed by node ID.
type exportFunc func(routers map[uint32]*router, packets []tracedPacket) error

// exportAtLastHop returns an exportFunc that sends each packet's headers, with the given IOAM
// options in them, from the decapsulating router.
func exportAtLastHop(options ...optionFunc) exportFunc {
	return func(routers map[uint32]*router, packets []tracedPacket) error {
		var records [][]byte
		for _, p := range packets {
			headers := packet.Packet{
				Source:          host(p.first().router),
				Destination:     host(p.last().router),
				HopLimit:        uint8(initialHopLimit - (len(p.hops) - 1)),
				Length:          packetLength,
				Protocol:        packet.UDP,
				SourcePort:      50000,
				DestinationPort: 443,
			}
			for _, build := range options {
				headers.Options = append(headers.Options, build(p))
			}
			section, err := headers.AppendIPv6(nil)
			if err != nil {
				return err
			}
			records = append(records, ipfix.AppendVariable(nil, section))
		}
		routers[packets[0].last().router].send(sectionTemplate, records...)
		return nil
	}
}

// exportPostcards sends a postcard for each packet from every router on the route (RFC 9326).
func exportPostcards(routers map[uint32]*router, packets []tracedPacket) error {
	for i, h := range packets[0].hops {
		var records [][]byte
		for _, p := range packets {
			option := ioam.DirectExport{
				Namespace:  namespace,
				Type:       traceType,
				Extensions: ioam.ExtensionFlowID | ioam.ExtensionSequence,
				FlowID:     p.first().router,
				Sequence:   p.sequence,
			}
			node := p.node(i)
			postcard := node.Append(option.Append(nil), traceType)
			records = append(records, ipfix.AppendVariable(p.addresses(), postcard))
		}
		routers[h.router].send(postcardTemplate, records...)
	}
	return nil
}

// exportDelayRecords sends one record from every router on the route, with the packets' delay since
// the first router (RFC 9951).
func exportDelayRecords(routers map[uint32]*router, packets []tracedPacket) error {
	count := uint64(len(packets))
	for i, h := range packets[0].hops {
		var delays []uint64
		var sum uint64
		for _, p := range packets {
			delay := uint64(p.hops[i].arrival.Sub(p.first().arrival).Microseconds())
			delays = append(delays, delay)
			sum += delay
		}
		record := packets[0].addresses()
		record = ipfix.AppendUnsigned(record, uint64(packets[0].node(i).Egress), 4)
		record = ipfix.AppendUnsigned(record, count, 4)
		record = ipfix.AppendUnsigned(record, count*packetLength, 4)
		record = ipfix.AppendUnsigned(record, slices.Min(delays), 4)
		record = ipfix.AppendUnsigned(record, slices.Max(delays), 4)
		record = ipfix.AppendUnsigned(record, sum, 8)
		routers[h.router].send(delayTemplate, record)
	}
	return nil
}
