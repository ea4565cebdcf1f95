package normalize

import (
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/postcard"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// readDirectExport reads the option as a packet carries it. It has no node data,
// so there is nothing to join.
func (n *Normalizer) readDirectExport(data []byte) error {
	d, _, err := ioam.ParseDirectExport(data)
	if err != nil {
		return err
	}
	r := &n.result
	if delay := n.addDirectExport(&d, model.Optional[int64]{}); !r.PacketDelay.Valid {
		r.PacketDelay = delay
	}
	if d.Extensions.Has(ioam.ExtensionSequence) {
		r.Sequences = append(r.Sequences, model.Sequence{Namespace: d.Namespace, Number: uint64(d.Sequence)})
	}
	return nil
}

// readPostcard reads the option with the exporting node's data after it.
func (n *Normalizer) readPostcard(data []byte) error {
	n.result.Wire.Options = append(n.result.Wire.Options, ioam.Option{Type: ioam.DirectExportType, Data: data})
	d, rest, err := ioam.ParseDirectExport(data)
	if err != nil {
		return err
	}
	node, err := d.ParseNode(rest)
	if err == nil {
		n.addPostcard(&d, &node)
	}
	return err
}

// addDirectExport counts d, and returns its delay: up to the node's own timestamp,
// or else to the packet's observation.
func (n *Normalizer) addDirectExport(d *ioam.DirectExport, nodeTime model.Optional[int64]) model.Optional[time.Duration] {
	n.count(model.DirectExport)
	if d.Type&ioam.UndefinedBits != 0 || d.Extensions&ioam.UndefinedExtensions != 0 {
		n.fail(ErrUndefinedBits)
	}
	if d.Extensions.Has(ioam.ExtensionFlowID) {
		n.result.Transport.FlowID = model.Some(d.FlowID)
	}
	if !n.config.DEXTimestamps || !d.Extensions.Has(ioamdraft.ExtensionSeconds|ioamdraft.ExtensionFraction) {
		return model.Optional[time.Duration]{}
	}
	format := n.config.namespace(d.Namespace).Timestamps
	seconds, fraction := ioamdraft.Timestamp(d)
	if !nodeTime.Valid {
		return n.delaySince(format, seconds, fraction)
	}
	if sent := n.timestamp(format, seconds, fraction); sent.Valid {
		return model.Some(time.Duration(nodeTime.Value - sent.Value))
	}
	return model.Optional[time.Duration]{}
}

func (n *Normalizer) addPostcard(d *ioam.DirectExport, node *ioam.Node) {
	r := &n.result
	n.hops = append(n.hops, model.Hop{})
	hops := n.hops[len(n.hops)-1:]
	n.readHop(&hops[0], d.Type, n.config.namespace(d.Namespace).Timestamps, node)
	delay := n.addDirectExport(d, hops[0].Time)

	if !d.Extensions.Has(ioam.ExtensionSequence) {
		// Nothing ties it to the other nodes' postcards, so it is a trace of one hop.
		r.Traces = append(r.Traces, model.Trace{Namespace: d.Namespace, Hops: hops})
		if !r.PacketDelay.Valid {
			r.PacketDelay = delay
		}
		return
	}
	card := postcard.Card{
		Namespace: d.Namespace, Sequence: d.Sequence, Source: r.Source, Destination: r.Destination, Transport: r.Transport,
		Hop: hops[0], HopLimit: hopLimit(d.Type, node), Delay: delay,
	}
	if !card.HopLimit.Valid {
		card.HopLimit = r.HopLimit
	}
	r.Postcards = append(r.Postcards, card)
}

// countOnce leaves the packet to be counted by its first postcard, unless the
// observation gives the flow a measurement, and with it the packet, at once.
func (r *Result) countOnce() {
	measured := r.Delay != model.Delay{} || r.PacketDelay.Valid || len(r.Traces)+len(r.Aggregates)+len(r.Sequences) > 0
	if !measured {
		r.Postcards[0].Packets, r.Postcards[0].Octets = r.Packets, r.Octets
	}
}
