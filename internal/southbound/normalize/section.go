package normalize

import (
	"errors"
	"math"

	"github.com/ioam-gateway/ioam-gateway/internal/model"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/packet"
)

// readSection adds what a record's ipHeaderPacketSection says. The record's
// own addresses and counters come first; without counters, it stands for the
// one packet that it carries.
func (n *Normalizer) readSection(p *Plan, f *fields) {
	o := &n.observation
	section := f.records.Bytes(p.section)
	if len(section) == 0 {
		return
	}
	// sectionExportedOctets tells the section from its padding (RFC 7133).
	// Exporters that do not pad may leave it 0.
	if octets := f.unsigned(p.sectionOctets, uint64(len(section))).Value; octets > 0 {
		section = section[:octets]
	}
	single := !o.Packets.Valid && !o.Octets.Valid
	if single {
		o.Packets = model.Some[uint64](1)
	}
	if f.unsigned(p.sectionOffset, math.MaxUint16).Value > 0 {
		return // the section starts after the start of the IP header
	}

	// An exporter may well be set to send less than an IP header.
	if err := n.packet.Parse(section); err != nil && !errors.Is(err, packet.ErrShort) {
		f.fail(err)
	}
	if !n.packet.Source.IsValid() {
		return
	}
	if single {
		o.Octets = model.Some(uint64(n.packet.Length))
	}
	if !o.Source.IsValid() {
		o.Source = n.packet.Source
	}
	if !o.Destination.IsValid() {
		o.Destination = n.packet.Destination
	}
	for _, option := range n.packet.Options {
		f.fail(n.readOption(option))
	}
}
