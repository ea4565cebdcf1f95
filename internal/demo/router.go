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
	exportInterval   = 200 * time.Millisecond
	packetsPerExport = 5
)

// RunNetwork has the simulated routers export to a collector on this machine,
// until ctx ends.
func RunNetwork(ctx context.Context, collector netip.AddrPort) error {
	routers := map[uint32]*router{}
	for id := uint32(zrh); id <= lug; id++ {
		r, err := dial(id, collector)
		if err != nil {
			return fmt.Errorf("simulated router: %w", err)
		}
		defer r.conn.Close()
		routers[id] = r
	}

	random := rand.New(rand.NewPCG(9197, 9951))
	ticker := time.NewTicker(exportInterval)
	defer ticker.Stop()
	for start, now, sent := time.Now(), time.Now(), uint32(0); ; sent += packetsPerExport {
		for _, f := range flows {
			packets := make([]journey, packetsPerExport)
			for i := range packets {
				packets[i] = journey{sent + uint32(i), f.travel(start, now, random)}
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
	sequence uint32
}

// dial gives each router an address of its own, 127.0.0.11 and up. Where
// loopback has only one address, as on macOS, they appear as one exporter.
func dial(id uint32, collector netip.AddrPort) (*router, error) {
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

// send exports records in one message, behind their template.
func (r *router) send(template *ipfix.Template, records ...[]byte) {
	var data []byte
	for _, record := range records {
		data = append(data, record...)
	}
	sets := ipfix.AppendSet(ipfix.AppendTemplateSet(nil, template), template.ID(), data)
	header := ipfix.Header{ExportTime: uint32(time.Now().Unix()), Sequence: r.sequence, Domain: r.id}
	r.sequence += uint32(len(records))
	// Like a real router, this one does not care whether anybody listens.
	_, _ = r.conn.Write(ipfix.AppendMessage(nil, header, sets))
}
