package capture

import (
	"net/netip"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/ioam-gateway/ioam-gateway/internal/packet"
)

// maxFlows limits the UDP flows remembered as carrying exports and, separately, the TCP
// streams.
const maxFlows = 1 << 16

// ipfixPort is IANA's port for IPFIX without TLS.
const ipfixPort = 4739

// A flow is one direction of a UDP or TCP conversation.
type flow struct{ from, to netip.AddrPort }

// flowOf returns the flow of a payload that starts with a UDP or TCP header.
func flowOf(p *packet.Payload) flow {
	from, to := p.Endpoints()
	return flow{from, to}
}

// A dissector finds the items in a sequence of frames.
type dissector struct {
	visit           func(Item)
	stats           Stats
	unsupportedLink uint16    // the last link type that was not supported
	now             time.Time // the current frame's timestamp

	// These describe the current frame. They are fields to save allocating for each frame.
	packet  packet.Packet
	payload packet.Payload

	exportFlows *simplelru.LRU[flow, struct{}]         // UDP flows that have carried an export
	datagrams   *simplelru.LRU[fragmentKey, *datagram] // in reassembly
	streams     *simplelru.LRU[flow, *stream]
	buffered    int // octets held by all streams
}

func newDissector(visit func(Item)) *dissector {
	d := &dissector{visit: visit}
	// NewLRU fails only for a size below 1.
	d.exportFlows, _ = simplelru.NewLRU[flow, struct{}](maxFlows, nil)
	d.datagrams, _ = simplelru.NewLRU(maxDatagrams, d.countIfIncomplete)
	d.streams, _ = simplelru.NewLRU(maxFlows, d.endStream)
	return d
}

// finish counts the incomplete datagrams, and ends the open streams, least recently
// active first.
func (d *dissector) finish() {
	d.datagrams.Purge()
	for d.streams.Len() > 0 {
		d.streams.RemoveOldest()
	}
}

// handleFrame visits the items that a frame holds or completes.
func (d *dissector) handleFrame(timestamp time.Time, linkType uint16, frame []byte) {
	d.now = timestamp
	d.stats.Frames++
	ip, supported := stripLinkHeader(linkType, frame)
	if !supported {
		d.stats.UnsupportedFrames++
		d.unsupportedLink = linkType
		return
	}

	// Complete options count in spite of an error. The item's consumer parses the packet
	// again, and reports the error.
	_ = d.packet.Parse(ip)
	if len(d.packet.Options) > 0 {
		d.visit(Item{Kind: Packet, Time: timestamp, Data: ip})
	}

	if !d.payload.Parse(ip, d.reassemble) {
		return
	}
	switch d.payload.Protocol {
	case packet.UDP:
		d.handleUDP(&d.payload)
	case packet.TCP:
		d.handleTCP(&d.payload)
	}
}

// handleUDP visits a datagram that has the structure of an export message. So that
// malformed messages are not missed, it also visits every later datagram of the same
// flow, and every datagram to ipfixPort.
func (d *dissector) handleUDP(p *packet.Payload) {
	if len(p.Data) < packet.UDPHeaderLen {
		return
	}
	f := flowOf(p)
	if udpLen := uint16At(p.Data, 4); udpLen >= packet.UDPHeaderLen && udpLen < p.Length {
		p.SetLength(udpLen)
	}
	p.Skip(packet.UDPHeaderLen)

	_, known := d.exportFlows.Get(f) // also marks the flow as recently used
	if !known && f.to.Port() != ipfixPort {
		if !looksLikeExport(p.Data, p.Length) {
			return
		}
		d.exportFlows.Add(f, struct{}{})
	}
	if p.Truncated() {
		d.stats.TruncatedFrames++
	}
	d.visit(Item{Kind: Datagram, Time: d.now, From: f.from, To: f.to, Data: p.Data})
}
