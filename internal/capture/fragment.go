package capture

import (
	"math"
	"net/netip"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/packet"
)

const (
	// maxDatagrams limits the datagrams in reassembly.
	maxDatagrams = 512
	// maxDatagramLen limits the length of each, in octets.
	maxDatagramLen = math.MaxUint16
	// maxUnits is that length in fragment units, rounded up.
	maxUnits = (maxDatagramLen + 1) / packet.FragmentUnit
	// fragmentTimeout is the reassembly timeout of RFC 8200 section 4.5. It keeps an old
	// fragment out of a later datagram that has the same identification.
	fragmentTimeout = time.Minute
)

// A fragmentKey identifies the datagram that a fragment belongs to.
type fragmentKey struct {
	source, destination netip.Addr
	id                  uint32
}

// A datagram is an IP payload in reassembly.
type datagram struct {
	started  time.Time // when the earliest fragment was captured
	protocol uint8     // from the fragment at offset 0
	data     []byte
	length   int // 0 until the last fragment is received

	received        [maxUnits / 8]byte // a bitmap of the fragment units received
	contiguousUnits int                // how many units from the start are all received
}

func (g *datagram) complete() bool {
	return g.length > 0 && g.contiguousUnits*packet.FragmentUnit >= g.length
}

// add copies a fragment's data to its offset, and marks its units as received.
func (g *datagram) add(offset int, data []byte) {
	end := offset + len(data)
	if end > len(g.data) {
		g.data = append(g.data, make([]byte, end-len(g.data))...)
	}
	copy(g.data[offset:], data)
	for unit := offset / packet.FragmentUnit; unit*packet.FragmentUnit < end; unit++ {
		g.received[unit/8] |= 1 << (unit % 8)
	}
	for g.contiguousUnits < maxUnits && g.hasUnit(g.contiguousUnits) {
		g.contiguousUnits++
	}
}

func (g *datagram) hasUnit(unit int) bool { return g.received[unit/8]&(1<<(unit%8)) != 0 }

// countIfIncomplete is called for each datagram that is removed from d.datagrams.
func (d *dissector) countIfIncomplete(_ fragmentKey, g *datagram) {
	if !g.complete() {
		d.stats.IncompleteDatagrams++
	}
}

// reassemble stores the fragment p. If that completes its datagram, reassemble replaces p
// with the datagram and returns true. It is a packet.ReassembleFunc.
func (d *dissector) reassemble(p *packet.Payload, fragment packet.Fragment) bool {
	key := fragmentKey{p.Source, p.Destination, fragment.ID}
	g, ok := d.datagrams.Get(key)
	if !ok || d.now.Sub(g.started).Abs() > fragmentTimeout {
		d.datagrams.Remove(key)
		g = &datagram{started: d.now}
		d.datagrams.Add(key, g)
	}

	// An unusable fragment is dropped only now, so that its datagram counts as incomplete.
	end := fragment.Offset + len(p.Data)
	misaligned := fragment.More && end%packet.FragmentUnit != 0
	if p.Truncated() || end > maxDatagramLen || misaligned {
		return false
	}
	if fragment.Offset == 0 {
		g.protocol = p.Protocol
	}
	if !fragment.More {
		g.length = end
	}
	g.add(fragment.Offset, p.Data)
	if !g.complete() {
		return false
	}
	d.datagrams.Remove(key)
	p.Protocol = g.protocol
	p.Data = g.data[:g.length]
	p.Length = g.length
	return true
}
