//go:build linux

package main

import (
	"context"
	"encoding/binary"
	"math/rand/v2"
	"net"
	"net/netip"
	"time"

	"golang.org/x/net/ipv4"

	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/internal/packet"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// A format is a kind of record.
type format struct {
	fields      []ipfix.Field
	perDatagram int
	// record appends one of a flow, with values from random.
	record func(b []byte, flow uint32, random *rand.Rand) []byte
}

// packetsPerRecord lets totals of packets be checked against records.
const packetsPerRecord = 10

func appendHost(b []byte, side byte, flow uint32) []byte {
	return binary.BigEndian.AppendUint32(append(b, 0x20, 0x01, 0x0d, 0xb8, 0, side, 0, 0, 0, 0, 0, 0), flow)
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

func appendDelayRecord(b []byte, flow, mean uint32) []byte {
	be := binary.BigEndian
	b = appendHost(appendHost(b, 1, flow), 2, flow)
	b = appendHost(be.AppendUint32(be.AppendUint32(b, 1+flow%16), 17+flow/16%16), 3, flow%64)
	b = be.AppendUint32(be.AppendUint32(be.AppendUint64(b, packetsPerRecord), mean/2), mean*2)
	return be.AppendUint64(b, uint64(mean)*packetsPerRecord)
}

// tracedPackets is load B: packets with a trace of four hops (ids, interfaces and
// timestamps) and an Aggregation option. Flows share 256 paths over 16 nodes.
func tracedPackets() (format, error) {
	trace := ioam.Trace{Namespace: 1, Type: ioam.HasNodeID | ioam.HasInterfaces | ioam.HasSeconds | ioam.HasFraction, Nodes: make([]ioam.Node, 4)}
	p := packet.Packet{
		Source: netip.IPv6Loopback(), Destination: netip.IPv6Loopback(), HopLimit: 60, Length: 1200,
		Protocol: packet.UDP, SourcePort: 50000, DestinationPort: 443,
		Options: []ioam.Option{{Type: ioam.PreallocatedTraceType, Data: trace.Append(nil)}, {Type: ioamdraft.DefaultAggregationType, Data: ioamdraft.Aggregation{}.Append(nil)}},
	}
	sample, err := p.AppendIPv6(nil)
	return format{
		fields: []ipfix.Field{{Element: ipfix.IPHeaderPacketSection, Length: uint16(len(sample))}}, perDatagram: 8,
		record: func(b []byte, flow uint32, random *rand.Rand) []byte {
			clock := random.Uint32N(900_000)
			for i := range uint32(4) {
				clock += 100 + random.Uint32N(900)
				trace.Nodes[i] = ioam.Node{HopLimit: uint8(64 - i), ID: 1 + 4*i + flow>>(2*i)%4, Ingress: 1, Egress: 2, Seconds: 1e9, Fraction: clock}
			}
			aggregation := ioamdraft.Aggregation{
				Namespace: 1, Parameter: 1, Aggregator: ioamdraft.Max, Value: random.Uint32N(1e6), NodeID: trace.Nodes[random.IntN(4)].ID, HopCount: 4,
			}
			p.Options[0].Data, p.Options[1].Data = trace.Append(p.Options[0].Data[:0]), aggregation.Append(p.Options[1].Data[:0])
			var host [16]byte
			p.Source, p.Destination = netip.AddrFrom16([16]byte(appendHost(host[:0], 1, flow))), netip.AddrFrom16([16]byte(appendHost(host[:0], 2, flow)))
			b, _ = p.AppendIPv6(b) // as the sample, which did not fail
			return b
		},
	}, err
}

// A load is what exporters send.
type load struct {
	format
	rate      float64 // records a second
	exporters int
	// firstExporter lets exporters come and go between loads.
	firstExporter int
	// flow picks the flow of record number n.
	flow func(n uint64, random *rand.Rand) uint32
}

func randomFlows(flows uint32) func(uint64, *rand.Rand) uint32 {
	return func(_ uint64, random *rand.Rand) uint32 { return random.Uint32N(flows) }
}

func everyFlow(flows uint64) func(uint64, *rand.Rand) uint32 {
	return func(n uint64, _ *rand.Rand) uint32 { return uint32(n % flows) }
}

const templateID = 256

type exporter struct {
	conn     *ipv4.PacketConn
	sequence uint32
}

// dial opens exporter number i, at 127.1.0.0 plus i, and sends its template.
func (l *load) dial(i int, to netip.AddrPort) (*exporter, error) {
	template, err := ipfix.NewTemplate(templateID, l.fields...)
	if err != nil {
		return nil, err
	}
	i += l.firstExporter + 1
	conn, err := net.DialUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 1, byte(i>>8), byte(i))}, net.UDPAddrFromAddrPort(to))
	if err != nil {
		return nil, err
	}
	_, err = conn.Write(ipfix.AppendMessage(nil, ipfix.Header{ExportTime: uint32(time.Now().Unix())}, ipfix.AppendTemplateSet(nil, template)))
	return &exporter{conn: ipv4.NewPacketConn(conn)}, err
}

// send sends the load for a time, in bursts a millisecond apart, and returns the
// number of records. If the machine is too slow for the rate, it takes longer.
func (l *load) send(ctx context.Context, to netip.AddrPort, d time.Duration) (sent uint64, err error) {
	exporters := make([]*exporter, max(1, l.exporters))
	for i := range exporters {
		if exporters[i], err = l.dial(i, to); err != nil {
			return 0, err
		}
		defer exporters[i].conn.Close()
	}
	random := rand.New(rand.NewPCG(9951, 9197))
	batch := make([]ipv4.Message, max(1, 64/len(exporters)))
	for i := range batch {
		batch[i].Buffers = make([][]byte, 1)
	}
	var records, set []byte
	total, start := uint64(l.rate*d.Seconds()), time.Now()
	for turn := 0; sent < total && ctx.Err() == nil; turn++ {
		if ahead := time.Duration(float64(sent)/l.rate*1e9) - time.Since(start); ahead > 0 {
			time.Sleep(max(ahead, time.Millisecond))
		}
		e := exporters[turn%len(exporters)]
		header := ipfix.Header{ExportTime: uint32(time.Now().Unix())}
		for i := range batch {
			records = records[:0]
			for range l.perDatagram {
				records, sent = l.record(records, l.flow(sent, random), random), sent+1
			}
			set = ipfix.AppendSet(set[:0], templateID, records)
			header.Sequence, e.sequence = e.sequence, e.sequence+uint32(l.perDatagram)
			batch[i].Buffers[0] = ipfix.AppendMessage(batch[i].Buffers[0][:0], header, set)
		}
		for rest := batch; len(rest) > 0; {
			n, err := e.conn.WriteBatch(rest, 0)
			if err != nil {
				return sent, err
			}
			rest = rest[n:]
		}
	}
	return sent, ctx.Err()
}
