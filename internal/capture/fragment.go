package capture

import (
	"math"
	"net/netip"
	"time"
)

const (
	// fragmentUnit is what fragment offsets count, in octets.
	fragmentUnit = 8
	// maxDatagrams caps the datagrams in reassembly, each of at most 64 KiB.
	maxDatagrams = 512
	// fragmentTimeout is that of RFC 8200 section 4.5. It keeps an old fragment out
	// of a datagram that has the same identification.
	fragmentTimeout = time.Minute
)

type fragmentKey struct {
	source, destination netip.Addr
	id                  uint32 // in IPv4, with the protocol
}

// A datagram is being put together from its fragments.
type datagram struct {
	started  time.Time
	protocol uint8
	data     []byte
	length   int // 0 until the last fragment has come
	whole    int // how many units from the start have come
	has      [(math.MaxUint16 + 1) / fragmentUnit / 8]byte
}

func (g *datagram) complete() bool { return g.length > 0 && g.whole*fragmentUnit >= g.length }

func (d *dissector) dropDatagram(_ fragmentKey, g *datagram) {
	if !g.complete() {
		d.stats.IncompleteDatagrams++
	}
}

// reassemble reports whether p is a whole payload: because it is no fragment, or
// because it was the last to come, and has been replaced by its datagram.
func (d *dissector) reassemble(p *payload, id uint32, offset int, more bool) bool {
	if offset == 0 && !more {
		return true
	}
	key := fragmentKey{p.source, p.destination, id}
	g, ok := d.datagrams.Get(key)
	if !ok || d.now.Sub(g.started).Abs() > fragmentTimeout {
		d.datagrams.Remove(key)
		g = &datagram{started: d.now}
		d.datagrams.Add(key, g)
	}
	end := offset + len(p.data)
	if len(p.data) < p.length || end > math.MaxUint16 || more && end%fragmentUnit != 0 {
		return false
	}
	if offset == 0 {
		g.protocol = p.protocol
	}
	if !more {
		g.length = end
	}
	g.add(offset, p.data)
	if !g.complete() {
		return false
	}
	d.datagrams.Remove(key)
	p.protocol, p.data, p.length = g.protocol, g.data[:g.length], g.length
	return true
}

func (g *datagram) add(offset int, b []byte) {
	end := offset + len(b)
	g.data = append(g.data, make([]byte, max(0, end-len(g.data)))...)
	copy(g.data[offset:], b)
	for unit := offset / fragmentUnit; unit*fragmentUnit < end; unit++ {
		g.has[unit/8] |= 1 << (unit % 8)
	}
	for g.whole < 8*len(g.has) && g.has[g.whole/8]&(1<<(g.whole%8)) != 0 {
		g.whole++
	}
}
