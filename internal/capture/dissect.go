package capture

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/ioam-gateway/ioam-gateway/internal/packet"
)

// Link types (draft-ietf-opsawg-pcaplinktype).
const (
	linkNull       = 0
	linkEthernet   = 1
	linkOldRaw     = 12 // as most systems once numbered linkRaw
	linkOpenBSDRaw = 14
	linkRaw        = 101
	linkLoop       = 108
	linkCooked     = 113
	linkIPv4       = 228
	linkIPv6       = 229
	linkCooked2    = 276
)

// IPv6 extension headers (RFC 8200 section 4).
const (
	hopByHop           = 0
	routing            = 43
	fragmentHeader     = 44
	authentication     = 51
	destinationOptions = 60
)

const (
	ipv4HeaderLen = 20
	ipv6HeaderLen = 40
	udpHeaderLen  = 8
)

// maxFlows caps the UDP flows that are known to export, and the TCP streams.
const maxFlows = 1 << 16

// A flow is one direction of a conversation.
type flow struct{ from, to netip.AddrPort }

// A dissector finds the items in frames.
type dissector struct {
	visit       func(Item)
	stats       Stats
	unsupported uint16    // the last link type that was unknown
	now         time.Time // of the current frame

	packet    packet.Packet
	exporting *simplelru.LRU[flow, struct{}]
	datagrams *simplelru.LRU[fragmentKey, *datagram]
	streams   *simplelru.LRU[flow, *stream]
	buffered  int // octets, in all streams
}

func newDissector(visit func(Item)) *dissector {
	d := &dissector{visit: visit}
	// NewLRU fails only for a size below 1.
	d.exporting, _ = simplelru.NewLRU[flow, struct{}](maxFlows, nil)
	d.datagrams, _ = simplelru.NewLRU(maxDatagrams, d.dropDatagram)
	d.streams, _ = simplelru.NewLRU(maxFlows, d.endStream)
	return d
}

// finish ends what is still open, oldest first.
func (d *dissector) finish() {
	d.datagrams.Purge()
	for d.streams.Len() > 0 {
		d.streams.RemoveOldest()
	}
}

// inLink returns the IP packet in a frame, if any, and whether the link type is
// known. It may overwrite the link header.
func inLink(link uint16, frame []byte) (ip []byte, known bool) {
	from := func(at int) []byte { return frame[min(at, len(frame)):] }
	switch link {
	case linkEthernet:
		return packet.InFrame(frame), true
	case linkRaw, linkOldRaw, linkOpenBSDRaw, linkIPv4, linkIPv6:
		return frame, true
	case linkNull, linkLoop:
		return from(4), true // the address family differs between systems; the IP version does not
	case linkCooked: // ends with an EtherType, as an Ethernet header does
		return packet.InFrame(from(2)), true
	case linkCooked2: // starts with it
		copy(from(18), frame[:min(2, len(frame))])
		return packet.InFrame(from(6)), true
	}
	return nil, false
}

// A payload is what follows an IP header.
type payload struct {
	source, destination netip.Addr
	protocol            uint8
	data                []byte
	length              int // as the header gives it: more than len(data) in a truncated frame
}

// cut steps over a header of n octets, and reports whether it was whole.
func (p *payload) cut(n int) bool {
	if n > len(p.data) {
		return false
	}
	p.data, p.length = p.data[n:], p.length-n
	return true
}

func (p *payload) flow() flow {
	return flow{
		netip.AddrPortFrom(p.source, binary.BigEndian.Uint16(p.data)),
		netip.AddrPortFrom(p.destination, binary.BigEndian.Uint16(p.data[2:])),
	}
}

func (d *dissector) frame(at time.Time, link uint16, frame []byte) {
	d.now = at
	d.stats.Frames++
	ip, known := inLink(link, frame)
	if !known {
		d.stats.UnsupportedFrames++
		d.unsupported = link
	}
	if len(ip) < ipv4HeaderLen {
		return
	}
	_ = d.packet.Parse(ip) // the options that are whole count, and their reader reports the rest
	if len(d.packet.Options) > 0 {
		d.visit(Item{Kind: Packet, Time: at, Data: ip})
	}

	var p payload
	switch {
	case ip[0]>>4 == 4 && d.ipv4(&p, ip), ip[0]>>4 == 6 && d.ipv6(&p, ip):
		switch p.protocol {
		case packet.UDP:
			d.udp(&p)
		case packet.TCP:
			d.tcp(&p)
		}
	}
}

// setData takes a packet whose header gives its length. That is 0 in a jumbogram,
// and in a segment that the network card is still to split.
func (p *payload) setData(ip []byte, length int) {
	if length == 0 {
		length = len(ip)
	}
	p.data, p.length = ip[:min(length, len(ip))], length
}

// ipv4 reads the header of RFC 791 into p, and reports whether p is a whole payload.
func (d *dissector) ipv4(p *payload, ip []byte) bool {
	p.source, p.destination, p.protocol = netip.AddrFrom4([4]byte(ip[12:])), netip.AddrFrom4([4]byte(ip[16:])), ip[9]
	p.setData(ip, uint16At(ip, 2))
	if headerLen := int(ip[0]&0xF) * 4; headerLen < ipv4HeaderLen || !p.cut(headerLen) {
		return false
	}
	field := uint16At(ip, 6)
	return d.reassemble(p, uint32(ip[9])<<16|uint32(uint16At(ip, 4)), field&0x1FFF*fragmentUnit, field&0x2000 != 0)
}

// ipv6 is ipv4 for the header chain of RFC 8200.
func (d *dissector) ipv6(p *payload, ip []byte) bool {
	if len(ip) < ipv6HeaderLen {
		return false
	}
	p.source, p.destination, p.protocol = netip.AddrFrom16([16]byte(ip[8:])), netip.AddrFrom16([16]byte(ip[24:])), ip[6]
	p.setData(ip[ipv6HeaderLen:], uint16At(ip, 4))
	for len(p.data) >= 8 {
		header, kind, length := p.data, p.protocol, 8
		switch kind {
		case hopByHop, routing, destinationOptions:
			length += 8 * int(header[1])
		case authentication: // RFC 4302 section 2.2
			length += 4 * int(header[1])
		case fragmentHeader:
		default:
			return true
		}
		if p.protocol = header[0]; !p.cut(length) {
			return false
		}
		if field := uint16At(header, 2); kind == fragmentHeader && !d.reassemble(p, binary.BigEndian.Uint32(header[4:]), field&^7, field&1 != 0) {
			return false
		}
	}
	return false
}

// ipfixPort is IANA's port for IPFIX without TLS.
const ipfixPort = 4739

// udp visits a datagram that has the structure of an export. So that a malformed
// one is not passed over, it also visits all that follow it in its flow, and all
// to ipfixPort.
func (d *dissector) udp(p *payload) {
	if len(p.data) < udpHeaderLen {
		return
	}
	f := p.flow()
	if length := uint16At(p.data, 4); length >= udpHeaderLen && length < p.length {
		p.setData(p.data, length)
	}
	p.cut(udpHeaderLen)
	if _, known := d.exporting.Get(f); !known && f.to.Port() != ipfixPort {
		if !isExport(p.data, p.length) {
			return
		}
		d.exporting.Add(f, struct{}{})
	}
	if len(p.data) < p.length {
		d.stats.TruncatedFrames++
	}
	d.visit(Item{Kind: Datagram, Time: d.now, From: f.from, To: f.to, Data: p.data})
}
