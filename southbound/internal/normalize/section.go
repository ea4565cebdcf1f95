package normalize

import (
	"errors"
	"math"
	"net/netip"
	"slices"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/packet"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// ethernetFrame is the dataLinkFrameType of IEEE 802.3 (RFC 7133 section 3.2.1).
const ethernetFrame = 1

// sectionPlan is for a template whose records carry parts of a packet.
type sectionPlan struct {
	packet, frame, frameType int
	offset, octets           int
	time                     int

	flowLabel, protocol, sourcePort, destinationPort int

	raw           []rawField
	encapsulation int
}

func planSection(t *ipfix.Template, raw *config.RawElements) *sectionPlan {
	p := &sectionPlan{
		packet:          first(t, ipfix.IPHeaderPacketSection, raw.PacketSection),
		frame:           first(t, ipfix.DataLinkFrameSection, raw.FrameSection),
		frameType:       t.Index(ipfix.DataLinkFrameType),
		offset:          t.Index(ipfix.SectionOffset),
		octets:          t.Index(ipfix.SectionExportedOctets),
		time:            first(t, ipfix.ObservationTimeNanoseconds, ipfix.ObservationTimeMicroseconds, ipfix.ObservationTimeMilliseconds),
		flowLabel:       t.Index(ipfix.FlowLabelIPv6),
		protocol:        t.Index(ipfix.ProtocolIdentifier),
		sourcePort:      t.Index(ipfix.SourceTransportPort),
		destinationPort: t.Index(ipfix.DestinationTransportPort),
		raw:             rawFields(t, raw),
		encapsulation:   first(t, raw.Encapsulation),
	}
	if p.packet == absent && p.frame == absent && p.raw == nil {
		return nil
	}
	return p
}

// readSection adds what the parts of a packet in a record say. The record's own
// addresses and counters come first; without counters, it stands for one packet.
func (n *Normalizer) readSection(p *sectionPlan, f *fields) {
	r := &n.result
	ip, present := p.ip(f)
	if !present && !slices.ContainsFunc(p.raw, func(raw rawField) bool { return len(f.bytes(raw.index)) > 0 }) {
		return
	}
	single := !r.Packets.Valid && !r.Octets.Valid
	if single {
		r.Packets = model.Some[uint64](1)
	}
	n.observed = f.observationTime(p.time)

	if !n.readHeaders(ip) {
		r.Transport = model.Transport{
			FlowLabel: narrow[uint32](f, p.flowLabel).Value, Protocol: narrow[uint8](f, p.protocol).Value,
			SourcePort: narrow[uint16](f, p.sourcePort).Value, DestinationPort: narrow[uint16](f, p.destinationPort).Value,
		}
	} else if single {
		r.Octets = model.Some(uint64(n.packet.Length))
	}
	for _, option := range n.packet.Options {
		// An option that has an element of its own must not count twice.
		if !p.hasRaw(f, option) {
			n.readOption(option)
		}
	}
	if p.raw != nil {
		n.readRaw(p, f)
	}
}

// ip returns the IP packet in a record's section, if it can be found, and whether
// there is a section.
func (p *sectionPlan) ip(f *fields) (ip []byte, present bool) {
	section := f.bytes(p.packet)
	isFrame := len(section) == 0
	if isFrame {
		section = f.bytes(p.frame)
	}
	if len(section) == 0 {
		return nil, false
	}
	// sectionExportedOctets tells the section from its padding (RFC 7133).
	// Exporters that do not pad may leave it 0.
	if octets := f.unsigned(p.octets, uint64(len(section))).Value; octets > 0 {
		section = section[:octets]
	}
	if f.unsigned(p.offset, math.MaxUint16).Value > 0 {
		return nil, true // the section starts after the start of the header
	}
	if !isFrame {
		return section, true
	}
	if f.counter(p.frameType).Value > ethernetFrame {
		return nil, true
	}
	return packet.InFrame(section), true
}

// readHeaders parses ip into n.packet and fills what the result still lacks. It
// reports whether there was an IP header.
func (n *Normalizer) readHeaders(ip []byte) bool {
	r, p := &n.result, &n.packet
	// An exporter may well be set to send less than an IP header.
	if err := p.Parse(ip); err != nil && !errors.Is(err, packet.ErrShort) {
		n.fail(err)
	}
	if !p.Source.IsValid() {
		return false
	}
	r.Wire.Packet = p
	r.Source, r.Destination = firstValid(r.Source, p.Source), firstValid(r.Destination, p.Destination)
	if specified(p.FinalSegment) {
		r.Destination = p.FinalSegment
	}
	if !r.HopLimit.Valid {
		r.HopLimit = model.Some(p.HopLimit)
	}
	r.Transport = model.Transport{FlowLabel: p.FlowLabel, Protocol: p.Protocol, SourcePort: p.SourcePort, DestinationPort: p.DestinationPort}
	return true
}

func firstValid(a, b netip.Addr) netip.Addr {
	if a.IsValid() {
		return a
	}
	return b
}
