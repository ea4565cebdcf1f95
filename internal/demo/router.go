package demo

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"time"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

const (
	exportInterval   = 100 * time.Millisecond
	packetsPerExport = 5
)

// RunNetwork simulates the network until ctx ends, and sends the routers' IPFIX messages to a
// collector on this machine.
func RunNetwork(ctx context.Context, collector netip.AddrPort) error {
	routers := map[uint32]*router{}
	for id := uint32(zrh); id <= cai; id++ {
		r, err := dialRouter(id, collector)
		if err != nil {
			return fmt.Errorf("simulated router: %w", err)
		}
		defer r.conn.Close()
		routers[id] = r
	}

	random := rand.New(rand.NewPCG(9197, 9951))
	ticker := time.NewTicker(exportInterval)
	defer ticker.Stop()
	start := time.Now()
	now := start
	for sequence := uint32(0); ; sequence += packetsPerExport {
		current := faultAt(now.Sub(start))
		for _, f := range flows {
			packets := make([]tracedPacket, packetsPerExport)
			for i := range packets {
				packets[i] = tracedPacket{sequence: sequence + uint32(i), hops: f.simulate(current, now, random)}
			}
			if err := f.export(routers, packets); err != nil {
				return fmt.Errorf("simulated router: %w", err)
			}
		}
		select {
		case now = <-ticker.C:
		case <-ctx.Done():
			return nil
		}
	}
}

// A router is an IPFIX Exporting Process.
type router struct {
	id       uint32
	conn     *net.UDPConn
	sequence uint32 // the number of data records sent (RFC 7011 section 3.1)
}

// dialRouter opens a router's socket on an address of its own, from 127.0.0.11 up. Where loopback
// has only one address, as on macOS, the routers share it and appear as one exporter.
func dialRouter(id uint32, collector netip.AddrPort) (*router, error) {
	to := net.UDPAddrFromAddrPort(collector)
	if collector.Addr().IsUnspecified() {
		to.IP = net.IPv4(127, 0, 0, 1)
	}
	conn, err := net.DialUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, byte(10+id))}, to)
	if err != nil {
		conn, err = net.DialUDP("udp", nil, to)
	}
	return &router{id: id, conn: conn}, err
}

// send exports records in one message, preceded by their template.
func (r *router) send(template *ipfix.Template, records ...[]byte) {
	var data []byte
	for _, record := range records {
		data = append(data, record...)
	}
	sets := ipfix.AppendSet(ipfix.AppendTemplateSet(nil, template), template.ID(), data)
	header := ipfix.Header{ExportTime: uint32(time.Now().Unix()), Sequence: r.sequence, Domain: r.id}
	r.sequence += uint32(len(records))
	// Like a real router, this one ignores whether a collector is listening.
	_, _ = r.conn.Write(ipfix.AppendMessage(nil, header, sets))
}
