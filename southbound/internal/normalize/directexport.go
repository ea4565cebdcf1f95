package normalize

import (
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/postcard"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// readDirectExport decodes a direct-export option as a packet carries it (RFC 9326 section 3.2).
// In that form the option has no node data, so it yields no postcard to join.
func (n *Normalizer) readDirectExport(data []byte) error {
	option, _, err := ioam.ParseDirectExport(data)
	if err != nil {
		return err
	}
	r := &n.result
	n.addDirectExport(&option)
	delay := n.directExportDelay(&option, model.Optional[int64]{})
	if !r.PacketDelay.Valid {
		r.PacketDelay = delay
	}
	if option.Extensions.Has(ioam.ExtensionSequence) {
		r.Sequences = append(r.Sequences, model.Sequence{Namespace: option.Namespace, Number: uint64(option.Sequence)})
	}
	return nil
}

// readPostcard decodes a direct-export option that is followed by the exporting node's data.
func (n *Normalizer) readPostcard(data []byte) error {
	n.result.Wire.Options = append(n.result.Wire.Options, ioam.Option{Type: ioam.DirectExportType, Data: data})
	option, nodeData, err := ioam.ParseDirectExport(data)
	if err != nil {
		return err
	}
	node, err := option.ParseNode(nodeData)
	if err != nil {
		return err
	}
	n.addPostcard(&option, &node)
	return nil
}

// addDirectExport counts a direct-export option, and copies its Flow ID to the result.
func (n *Normalizer) addDirectExport(option *ioam.DirectExport) {
	n.countOption(model.DirectExport)
	if option.Type&ioam.UndefinedTraceBits != 0 || option.Extensions&ioam.UndefinedExtensions != 0 {
		n.addError(ErrUndefinedBits)
	}
	if option.Extensions.Has(ioam.ExtensionFlowID) {
		n.result.Transport.FlowID = model.Some(option.FlowID)
	}
}

// directExportDelay returns the time from the option's timestamp, if it has one, to nodeTime.
// Without a nodeTime, it measures up to the packet's observation time.
func (n *Normalizer) directExportDelay(
	option *ioam.DirectExport, nodeTime model.Optional[int64],
) model.Optional[time.Duration] {
	if !n.config.DEXTimestamps || !option.Extensions.Has(ioamdraft.ExtensionSeconds|ioamdraft.ExtensionFraction) {
		return model.Optional[time.Duration]{}
	}
	format := n.config.namespace(option.Namespace).Timestamps
	seconds, fraction := ioamdraft.Timestamp(option)
	if !nodeTime.Valid {
		return n.delaySince(format, seconds, fraction)
	}
	sent := n.timestamp(format, seconds, fraction)
	if !sent.Valid {
		return model.Optional[time.Duration]{}
	}
	delay := time.Duration(nodeTime.Value - sent.Value)
	if hasFractionOnly(option.Type) {
		delay = postcard.Wrap(delay)
	}
	return model.Some(delay)
}

// BranchOf returns the option's Multicast Branch ID (RFC 9630 section 4.1). There is none if the
// configuration gives its fields to timestamps. The error is ErrBranchID if only one of its two
// flags is set, or if its unused octets are not zero.
func (c *Config) BranchOf(option *ioam.DirectExport) (model.Optional[postcard.Branch], error) {
	const bothFlags = ioam.ExtensionBranchNode | ioam.ExtensionBranchInterface
	if c.DEXTimestamps || option.Extensions&bothFlags == 0 {
		return model.Optional[postcard.Branch]{}, nil
	}
	if !option.Extensions.Has(bothFlags) || option.BranchNode&0xFF != 0 || option.BranchInterface&0xFFFF != 0 {
		return model.Optional[postcard.Branch]{}, ErrBranchID
	}
	branch := postcard.Branch{Node: option.BranchNode >> 8, Interface: uint16(option.BranchInterface >> 16)}
	return model.Some(branch), nil
}

// addPostcard adds the data that one node exported for a packet.
func (n *Normalizer) addPostcard(option *ioam.DirectExport, node *ioam.Node) {
	r := &n.result
	n.hops = append(n.hops, model.Hop{})
	hops := n.hops[len(n.hops)-1:]
	n.readHop(&hops[0], option.Type, n.config.namespace(option.Namespace).Timestamps, node)
	n.addDirectExport(option)
	delay := n.directExportDelay(option, hops[0].Time)

	if !option.Extensions.Has(ioam.ExtensionSequence) {
		// Without a sequence number the postcard cannot be joined, so it is a trace of one hop.
		r.Traces = append(r.Traces, model.Trace{Namespace: option.Namespace, Hops: hops})
		if !r.PacketDelay.Valid {
			r.PacketDelay = delay
		}
		return
	}
	branch, err := n.config.BranchOf(option)
	n.addError(err)
	card := postcard.Card{
		Namespace:    option.Namespace,
		Sequence:     option.Sequence,
		Source:       r.Source,
		Destination:  r.Destination,
		Transport:    r.Transport,
		Hop:          hops[0],
		FractionOnly: hasFractionOnly(option.Type),
		Branch:       branch,
		Delay:        delay,
	}
	if !card.Hop.HopLimit.Valid {
		card.Hop.HopLimit = r.HopLimit
	}
	r.Postcards = append(r.Postcards, card)
}

// creditFirstPostcard copies the packet and octet counts to the first postcard, so that the flow
// counts them when the postcards are joined. It does nothing if the observation has a measurement
// of its own: the flow then counts the packet at once, and must not count it twice.
func (r *Result) creditFirstPostcard() {
	hasMeasurement := r.Delay != model.Delay{} || r.PacketDelay.Valid ||
		len(r.Traces)+len(r.Aggregates)+len(r.Sequences) > 0
	if !hasMeasurement {
		r.Postcards[0].Packets = r.Packets
		r.Postcards[0].Octets = r.Octets
	}
}
