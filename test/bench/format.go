//go:build linux

package main

import (
	"encoding/binary"
	"math/rand/v2"
	"net/netip"

	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/internal/packet"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// A format is a template, and a generator of its records.
type format struct {
	fields      []ipfix.Field
	perDatagram int
	// record appends one record of a flow, with values drawn from random.
	record func(b []byte, flow uint32, random *rand.Rand) []byte
}

// packetsPerRecord is the packet count of every delay record. It is fixed, so that the gateway's packet
// totals can be checked against the number of records sent.
const packetsPerRecord = 10

// The subnets of a flow's addresses.
const (
	sourceSubnet      = 1
	destinationSubnet = 2
	segmentSubnet     = 3
)

// appendHost appends the address 2001:db8:subnet::host.
func appendHost(b []byte, subnet byte, host uint32) []byte {
	return binary.BigEndian.AppendUint32(append(b, 0x20, 0x01, 0x0d, 0xb8, 0, subnet, 0, 0, 0, 0, 0, 0), host)
}

// hostAddr returns the address that appendHost appends.
func hostAddr(subnet byte, host uint32) netip.Addr {
	var buffer [16]byte
	return netip.AddrFrom16([16]byte(appendHost(buffer[:0], subnet, host)))
}

// delayRecords is load A: RFC 9951 records of 80 octets.
var delayRecords = format{
	fields: []ipfix.Field{
		{Element: ipfix.SourceIPv6Address, Length: 16},
		{Element: ipfix.DestinationIPv6Address, Length: 16},
		{Element: ipfix.IngressInterface, Length: 4},
		{Element: ipfix.EgressInterface, Length: 4},
		{Element: ipfix.SRHActiveSegmentIPv6, Length: 16},
		{Element: ipfix.PacketDeltaCount, Length: 8},
		{Element: ipfix.PathDelayMinDeltaMicroseconds, Length: 4},
		{Element: ipfix.PathDelayMaxDeltaMicroseconds, Length: 4},
		{Element: ipfix.PathDelaySumDeltaMicroseconds, Length: 8},
	},
	perDatagram: 16,
	record: func(b []byte, flow uint32, random *rand.Rand) []byte {
		return appendDelayRecord(b, flow, 100+random.Uint32N(900))
	},
}

// appendDelayRecord appends a record of delayRecords with a mean delay in microseconds.
func appendDelayRecord(b []byte, flow, mean uint32) []byte {
	b = appendHost(b, sourceSubnet, flow)
	b = appendHost(b, destinationSubnet, flow)
	b = binary.BigEndian.AppendUint32(b, 1+flow%16)     // ingress
	b = binary.BigEndian.AppendUint32(b, 17+flow/16%16) // egress
	b = appendHost(b, segmentSubnet, flow%64)
	b = binary.BigEndian.AppendUint64(b, packetsPerRecord)
	b = binary.BigEndian.AppendUint32(b, mean/2) // minimum
	b = binary.BigEndian.AppendUint32(b, mean*2) // maximum
	return binary.BigEndian.AppendUint64(b, uint64(mean)*packetsPerRecord)
}

// tracedPackets returns load B: packets with a trace of four hops (IDs, interfaces and timestamps)
// and an Aggregation option. The flows share 256 paths over 16 nodes.
func tracedPackets() (format, error) {
	const hops, nodesPerHop = 4, 4
	trace := ioam.Trace{
		Namespace: 1,
		Type:      ioam.HasNodeID | ioam.HasInterfaces | ioam.HasSeconds | ioam.HasFraction,
		Nodes:     make([]ioam.Node, hops),
	}
	p := packet.Packet{
		Source: netip.IPv6Loopback(), Destination: netip.IPv6Loopback(), HopLimit: 60, Length: 1200,
		Protocol: packet.UDP, SourcePort: 50000, DestinationPort: 443,
		Options: []ioam.Option{
			{Type: ioam.PreallocatedTraceType, Data: trace.Append(nil)},
			{Type: ioamdraft.DefaultAggregationType, Data: ioamdraft.Aggregation{}.Append(nil)},
		},
	}
	sample, err := p.AppendIPv6(nil)
	if err != nil {
		return format{}, err
	}

	record := func(b []byte, flow uint32, random *rand.Rand) []byte {
		clock := random.Uint32N(900_000)
		for i := range uint32(hops) {
			clock += 100 + random.Uint32N(900)
			// Two bits of the flow's number choose the node at each hop.
			id := 1 + nodesPerHop*i + (flow>>(2*i))%nodesPerHop
			trace.Nodes[i] = ioam.Node{
				HopLimit: uint8(64 - i), ID: id, Ingress: 1, Egress: 2, Seconds: 1e9, Fraction: clock,
			}
		}
		aggregation := ioamdraft.Aggregation{
			Namespace: 1, Parameter: 1, Aggregator: ioamdraft.Max,
			Value: random.Uint32N(1e6), NodeID: trace.Nodes[random.IntN(hops)].ID, HopCount: hops,
		}
		p.Options[0].Data = trace.Append(p.Options[0].Data[:0])
		p.Options[1].Data = aggregation.Append(p.Options[1].Data[:0])
		p.Source = hostAddr(sourceSubnet, flow)
		p.Destination = hostAddr(destinationSubnet, flow)
		b, _ = p.AppendIPv6(b) // cannot fail, because the sample of the same layout did not
		return b
	}
	fields := []ipfix.Field{{Element: ipfix.IPHeaderPacketSection, Length: uint16(len(sample))}}
	return format{fields: fields, perDatagram: 8, record: record}, nil
}
