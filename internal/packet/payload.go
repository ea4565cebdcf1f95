package packet

import "net/netip"

// Payload is what follows the outermost IP header and its extension headers. Unlike
// Packet, it follows the rules of a receiving host: the IP header's length bounds it,
// and fragments must be reassembled.
type Payload struct {
	Source, Destination netip.Addr
	Protocol            uint8
	Data                []byte
	Length              int // as the headers give it: more than len(Data) if truncated
}

// A Fragment locates a payload within the datagram that it is part of.
type Fragment struct {
	// ID identifies the datagram among those between the same addresses. For IPv4, it
	// includes the protocol (RFC 791 section 3.2).
	ID     uint32
	Offset int  // in octets
	More   bool // false for the last fragment
}

// A ReassembleFunc stores the fragment p. If that completes a datagram, it replaces
// p's Protocol, Data and Length with the datagram's, and returns true.
type ReassembleFunc func(p *Payload, f Fragment) bool

// Parse replaces p with the payload of the IP packet in b, and reports whether there is
// one. There is none if a header is invalid or truncated, or if the packet is a fragment
// that does not complete its datagram.
func (p *Payload) Parse(b []byte, reassemble ReassembleFunc) bool {
	switch {
	case len(b) >= ipv4HeaderLen && ipVersion(b) == 4:
		return p.parseIPv4(b, reassemble)
	case len(b) >= ipv6HeaderLen && ipVersion(b) == 6:
		return p.parseIPv6(b, reassemble)
	}
	return false
}

func (p *Payload) parseIPv4(b []byte, reassemble ReassembleFunc) bool {
	header := (*ipv4Header)(b)
	*p = Payload{Source: header.source(), Destination: header.destination(), Protocol: header.protocol(), Data: b}
	p.SetLength(header.totalLen())
	if header.headerLen() < ipv4HeaderLen {
		return false
	}
	if !p.Skip(header.headerLen()) {
		return false
	}
	f := Fragment{
		ID:     uint32(header.protocol())<<16 | uint32(header.identification()),
		Offset: header.fragmentOffset(),
		More:   header.moreFragments(),
	}
	return f.isWholeDatagram() || reassemble(p, f)
}

func (p *Payload) parseIPv6(b []byte, reassemble ReassembleFunc) bool {
	header := (*ipv6Header)(b)
	*p = Payload{
		Source:      header.source(),
		Destination: header.destination(),
		Protocol:    header.nextHeader(),
		Data:        b[ipv6HeaderLen:],
	}
	p.SetLength(header.payloadLen())
	for len(p.Data) >= extensionPrefixLen {
		protocol := p.Protocol
		ext, length := nextExtension(protocol, p.Data)
		if length == 0 {
			return true
		}
		p.Protocol = ext.nextHeader()
		if !p.Skip(length) {
			return false
		}
		if protocol == fragment {
			// After reassembly, the chain continues at the start of the datagram.
			f := Fragment{ID: ext.identification(), Offset: ext.fragmentOffset(), More: ext.moreFragments()}
			if !f.isWholeDatagram() && !reassemble(p, f) {
				return false
			}
		}
	}
	return false
}

// isWholeDatagram reports whether f is both the first and the last fragment.
func (f Fragment) isWholeDatagram() bool { return f.Offset == 0 && !f.More }

// SetLength sets p.Length from a header's length field, and drops any data beyond it.
// A field of 0 selects all of p.Data: the field is 0 in a jumbogram, and in a segment that
// the network card has yet to split.
func (p *Payload) SetLength(length int) {
	if length == 0 {
		length = len(p.Data)
	}
	p.Data = p.Data[:min(length, len(p.Data))]
	p.Length = length
}

// Skip removes a header of n octets from the start of p. If p.Data is shorter than that,
// Skip returns false and changes nothing.
func (p *Payload) Skip(n int) bool {
	if n > len(p.Data) {
		return false
	}
	p.Data = p.Data[n:]
	p.Length -= n
	return true
}

// Truncated reports whether the end of the payload is missing from p.Data.
func (p *Payload) Truncated() bool { return len(p.Data) < p.Length }

// Endpoints returns the addresses with their ports. p.Data must start with a TCP or UDP
// header.
func (p *Payload) Endpoints() (source, destination netip.AddrPort) {
	sourcePort, destinationPort := readPorts(p.Data)
	return netip.AddrPortFrom(p.Source, sourcePort), netip.AddrPortFrom(p.Destination, destinationPort)
}
