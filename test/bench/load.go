//go:build linux

package main

import (
	"context"
	"math/rand/v2"
	"net"
	"net/netip"
	"time"

	"golang.org/x/net/ipv4"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// A load is a stream of records from one or more exporters.
type load struct {
	format
	rate      float64 // records a second
	exporters int     // 0 means 1
	// firstExporter offsets the exporters' numbers, so that successive loads can use new exporters.
	firstExporter int
	// flow picks the flow of record number n.
	flow func(n uint64, random *rand.Rand) uint32
}

// randomFlows picks among a number of flows at random.
func randomFlows(flows uint32) func(uint64, *rand.Rand) uint32 {
	return func(_ uint64, random *rand.Rand) uint32 { return random.Uint32N(flows) }
}

// everyFlow cycles through a number of flows.
func everyFlow(flows uint64) func(uint64, *rand.Rand) uint32 {
	return func(n uint64, _ *rand.Rand) uint32 { return uint32(n % flows) }
}

const templateID = 256

// An exporter is the socket and the sequence number of one IPFIX Exporting Process.
type exporter struct {
	conn     *ipv4.PacketConn
	sequence uint32
}

// exporterIP returns the address of the load's exporter i. Addresses count up from 127.1.0.1.
func (l *load) exporterIP(i int) net.IP {
	n := l.firstExporter + i + 1
	return net.IPv4(127, 1, byte(n>>8), byte(n))
}

// dial opens the socket of exporter i, and sends its template.
func (l *load) dial(i int, to netip.AddrPort) (*exporter, error) {
	template, err := ipfix.NewTemplate(templateID, l.fields...)
	if err != nil {
		return nil, err
	}
	conn, err := net.DialUDP("udp4", &net.UDPAddr{IP: l.exporterIP(i)}, net.UDPAddrFromAddrPort(to))
	if err != nil {
		return nil, err
	}
	header := ipfix.Header{ExportTime: uint32(time.Now().Unix())}
	_, err = conn.Write(ipfix.AppendMessage(nil, header, ipfix.AppendTemplateSet(nil, template)))
	return &exporter{conn: ipv4.NewPacketConn(conn)}, err
}

// send sends the load for duration d, in bursts at least a millisecond apart, and returns the number
// of records sent. If the machine is too slow for the rate, it takes longer than d.
func (l *load) send(ctx context.Context, to netip.AddrPort, d time.Duration) (sent uint64, err error) {
	exporters := make([]*exporter, max(1, l.exporters))
	for i := range exporters {
		exporters[i], err = l.dial(i, to)
		if err != nil {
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
	total := uint64(l.rate * d.Seconds())
	start := time.Now()
	for turn := 0; sent < total && ctx.Err() == nil; turn++ {
		if ahead := time.Duration(float64(sent)/l.rate*1e9) - time.Since(start); ahead > 0 {
			time.Sleep(max(ahead, time.Millisecond))
		}
		e := exporters[turn%len(exporters)]
		header := ipfix.Header{ExportTime: uint32(time.Now().Unix())}
		for i := range batch {
			records = records[:0]
			for range l.perDatagram {
				records = l.record(records, l.flow(sent, random), random)
				sent++
			}
			set = ipfix.AppendSet(set[:0], templateID, records)
			header.Sequence = e.sequence
			e.sequence += uint32(l.perDatagram)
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
