package normalize

import (
	"errors"
	"math"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/packet"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// ethernetFrame is the dataLinkFrameType of IEEE 802.3 (RFC 7133 section 3.2.1).
const ethernetFrame = 1

// A sectionPlan holds the field indexes of a template whose records carry parts of a packet: a
// packet or frame section, raw IOAM options, or both.
type sectionPlan struct {
	packetSection, frameSection, frameType int
	sectionOffset, exportedOctets          int
	observationTime                        int

	// These fields identify the transport flow if the record has no IP header to parse.
	flowLabel, protocol, sourcePort, destinationPort int

	rawFields     []rawField
	encapsulation int
}

// planSection returns nil if t has neither a section nor a raw field.
func planSection(t *ipfix.Template, raw *config.RawElements) *sectionPlan {
	p := &sectionPlan{
		packetSection:  firstIndex(t, ipfix.IPHeaderPacketSection, raw.PacketSection),
		frameSection:   firstIndex(t, ipfix.DataLinkFrameSection, raw.FrameSection),
		frameType:      t.Index(ipfix.DataLinkFrameType),
		sectionOffset:  t.Index(ipfix.SectionOffset),
		exportedOctets: t.Index(ipfix.SectionExportedOctets),
		observationTime: firstIndex(t,
			ipfix.ObservationTimeNanoseconds, ipfix.ObservationTimeMicroseconds, ipfix.ObservationTimeMilliseconds),
		flowLabel:       t.Index(ipfix.FlowLabelIPv6),
		protocol:        t.Index(ipfix.ProtocolIdentifier),
		sourcePort:      t.Index(ipfix.SourceTransportPort),
		destinationPort: t.Index(ipfix.DestinationTransportPort),
		rawFields:       findRawFields(t, raw),
		encapsulation:   firstIndex(t, raw.Encapsulation),
	}
	if p.packetSection == absent && p.frameSection == absent && p.rawFields == nil {
		return nil
	}
	return p
}

// readSection decodes the current record's section and raw fields. The record's own addresses and
// counters take precedence over the section's. A record without counters stands for one packet.
func (n *Normalizer) readSection(p *sectionPlan, f *fieldReader) {
	r := &n.result
	ip, hasSection := p.ipPacket(f)
	if !hasSection && !p.hasRawData(f) {
		return
	}
	singlePacket := !r.Packets.Valid && !r.Octets.Valid
	if singlePacket {
		r.Packets = model.Some[uint64](1)
	}
	n.observedAt = f.observationTime(p.observationTime)

	hasIPHeader := n.readHeaders(ip)
	if !hasIPHeader {
		r.Transport = model.Transport{
			FlowLabel:       unsignedAs[uint32](f, p.flowLabel).Value,
			Protocol:        unsignedAs[uint8](f, p.protocol).Value,
			SourcePort:      unsignedAs[uint16](f, p.sourcePort).Value,
			DestinationPort: unsignedAs[uint16](f, p.destinationPort).Value,
		}
	} else if singlePacket {
		r.Octets = model.Some(uint64(n.packet.Length))
	}
	for _, option := range n.packet.Options {
		// An option that is also in a raw field must not be counted twice.
		if !p.hasRawCopy(f, option) {
			n.readOption(option)
		}
	}
	if p.rawFields != nil {
		n.readRawFields(p, f)
	}
}

// ipPacket returns the IP packet in the current record's section, or nil if the start of the packet
// cannot be found. It also reports whether the record has a section at all.
func (p *sectionPlan) ipPacket(f *fieldReader) (ip []byte, hasSection bool) {
	section := f.bytes(p.packetSection)
	isFrame := len(section) == 0
	if isFrame {
		section = f.bytes(p.frameSection)
	}
	if len(section) == 0 {
		return nil, false
	}
	// sectionExportedOctets separates the section from its padding (RFC 7133). Exporters that do
	// not pad may leave it 0.
	if octets := f.unsigned(p.exportedOctets, uint64(len(section))).Value; octets > 0 {
		section = section[:octets]
	}
	if f.unsigned(p.sectionOffset, math.MaxUint16).Value > 0 {
		return nil, true // the section lacks the start of the header
	}
	if !isFrame {
		return section, true
	}
	if f.unsigned64(p.frameType).Value > ethernetFrame {
		return nil, true
	}
	return packet.IPInFrame(section), true
}

// readHeaders parses ip into n.packet, and reports whether it has an IP header. The headers supply
// the transport flow, the final SRv6 segment, and any address or hop limit that the result lacks.
func (n *Normalizer) readHeaders(ip []byte) (hasIPHeader bool) {
	r := &n.result
	p := &n.packet
	// A short packet is not an error: an exporter may be configured to send less than an IP header.
	if err := p.Parse(ip); err != nil && !errors.Is(err, packet.ErrShort) {
		n.addError(err)
	}
	if !p.Source.IsValid() {
		return false
	}
	r.Wire.Packet = p
	if !r.Source.IsValid() {
		r.Source = p.Source
	}
	if isSpecified(p.FinalSegment) {
		r.Destination = p.FinalSegment
	} else if !r.Destination.IsValid() {
		r.Destination = p.Destination
	}
	if !r.HopLimit.Valid {
		r.HopLimit = model.Some(p.HopLimit)
	}
	r.Transport = model.Transport{
		FlowLabel:       p.FlowLabel,
		Protocol:        p.Protocol,
		SourcePort:      p.SourcePort,
		DestinationPort: p.DestinationPort,
	}
	return true
}
