// Package postcard joins IOAM postcards into traces. With Direct Export (RFC 9326), each node
// on a packet's path exports its own data, a postcard, instead of adding it to the packet.
package postcard

import (
	"net/netip"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/model"
)

// NoHopLimit is the hop limit that a node writes if its lower layer has none (RFC 9197 section 4.4.2.1).
const NoHopLimit = 0xFF

// A Card is a postcard: the data that one node exported for one packet.
type Card struct {
	Namespace uint16
	Sequence  uint32
	// Source, Destination and Transport come from the packet's headers. If the node exported
	// only the Direct Export option, they are zero, except for Transport.FlowID.
	Source, Destination netip.Addr
	Transport           model.Transport

	Hop model.Hop
	// FractionOnly means that Hop.Time comes from a timestamp fraction without its seconds.
	FractionOnly bool
	// Branch is the branch of a multicast tree on which the packet reached the node.
	Branch model.Optional[Branch]
	// Delay is the packet's delay from the encapsulating node to this node.
	Delay model.Optional[time.Duration]
	// Packets and Octets are absent if the record that carried the card has already added
	// them to its flow.
	Packets, Octets model.Optional[uint64]
}

// A Branch is a Multicast Branch ID (RFC 9630 section 4.1).
type Branch struct {
	Node      uint32 // the short ID of the node at which the branch forks
	Interface uint16 // tells apart the branches of that node
}

// A flowKey identifies a transport flow. Unlike a packetKey it always has the headers, because
// one Flow ID may cover packets with different destinations, and so with different paths.
type flowKey struct {
	namespace           uint16
	source, destination netip.Addr
	transport           model.Transport
}

// flowKeyOf returns the flow of a packet, from the first of its cards that has addresses.
func flowKeyOf(cards []*entry) flowKey {
	card := cards[max(0, slices.IndexFunc(cards, func(e *entry) bool { return e.Source.IsValid() }))]
	return flowKey{card.Namespace, card.Source, card.Destination, card.Transport}
}

// A packetKey identifies a packet. All cards of the packet have the same key.
type packetKey struct {
	namespace uint16
	sequence  uint32
	flowID    model.Optional[uint32]
	// The Flow ID is optional (RFC 9326 section 3.2). Only without one are these fields set,
	// to identify the flow by the packet's headers.
	source, destination netip.Addr
	transport           model.Transport
}

func (c *Card) packetKey() packetKey {
	key := packetKey{namespace: c.Namespace, sequence: c.Sequence, flowID: c.Transport.FlowID}
	if !key.flowID.Valid {
		key.source = c.Source
		key.destination = c.Destination
		key.transport = c.Transport
	}
	return key
}

// fillObservation resets o, and copies the card's flow, counters and delay into it.
func (c *Card) fillObservation(o *model.Observation) {
	o.Reset()
	o.Source = c.Source
	o.Destination = c.Destination
	o.Transport = c.Transport
	o.HopLimit = c.Hop.HopLimit
	o.Packets = c.Packets
	o.Octets = c.Octets
	o.PacketDelay = c.Delay
}
