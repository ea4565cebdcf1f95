// Package postcard joins what each node exports of one packet (RFC 9326) into a
// trace.
package postcard

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/model"
)

// A Card is what one node exported of a packet with a direct-export option.
type Card struct {
	Namespace uint16
	Sequence  uint32
	// The addresses, and the Transport but for its FlowID, are zero unless the
	// export has more than the option.
	Source, Destination netip.Addr
	Transport           model.Transport

	Hop      model.Hop
	HopLimit model.Optional[uint8]
	// Delay is from the encapsulating node to this one.
	Delay model.Optional[time.Duration]
	// Packets and Octets are absent if the export's flow has counted them already.
	Packets, Octets model.Optional[uint64]
}

// packetKey is what the cards of one packet share.
type packetKey struct {
	namespace uint16
	sequence  uint32
	flowID    model.Optional[uint32]
	// The Flow ID is optional (RFC 9326 section 3.2). Without one, the packet's
	// header tells flows apart.
	source, destination netip.Addr
	transport           model.Transport
}

func (c *Card) key() packetKey {
	k := packetKey{namespace: c.Namespace, sequence: c.Sequence, flowID: c.Transport.FlowID}
	if !k.flowID.Valid {
		k.source, k.destination, k.transport = c.Source, c.Destination, c.Transport
	}
	return k
}

// sortByTravel orders the cards of a packet by hop limit, which needs no clock,
// and then by time, using each only if all cards have it.
func sortByTravel(cards []*held) {
	limits, times := true, true
	for _, c := range cards {
		limits, times = limits && c.HopLimit.Valid, times && c.Hop.Time.Valid
	}
	slices.SortStableFunc(cards, func(a, b *held) (order int) {
		if limits {
			order = cmp.Compare(b.HopLimit.Value, a.HopLimit.Value)
		}
		if times && order == 0 {
			order = cmp.Compare(a.Hop.Time.Value, b.Hop.Time.Value)
		}
		return order
	})
}

// describe replaces o with what c says of its flow.
func (c *Card) describe(o *model.Observation) {
	o.Reset()
	o.Source, o.Destination, o.Transport, o.HopLimit = c.Source, c.Destination, c.Transport, c.HopLimit
	o.Packets, o.Octets, o.PacketDelay = c.Packets, c.Octets, c.Delay
}
