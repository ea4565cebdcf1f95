package decode

import (
	"time"

	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// A node is the JSON form of one node's data in a trace (RFC 9197 section 4.4.2).
type node struct {
	HopLimit           *uint8  `json:"hop-limit,omitzero"`
	ID                 *uint64 `json:"node-id,omitzero"`
	Ingress            *uint32 `json:"ingress-interface,omitzero"`
	Egress             *uint32 `json:"egress-interface,omitzero"`
	Time               string  `json:"time,omitzero"`
	Seconds            *uint32 `json:"timestamp-seconds,omitzero"`
	Fraction           *uint32 `json:"timestamp-fraction,omitzero"`
	TransitDelay       *uint32 `json:"transit-delay,omitzero"`
	NamespaceData      *uint32 `json:"namespace-data,omitzero"`
	QueueDepth         *uint32 `json:"queue-depth,omitzero"`
	ChecksumComplement *uint32 `json:"checksum-complement,omitzero"`
	WideHopLimit       *uint8  `json:"wide-hop-limit,omitzero"`
	WideID             *uint64 `json:"wide-node-id,omitzero"`
	WideIngress        *uint32 `json:"wide-ingress-interface,omitzero"`
	WideEgress         *uint32 `json:"wide-egress-interface,omitzero"`
	WideNamespaceData  *uint64 `json:"wide-namespace-data,omitzero"`
	BufferOccupancy    *uint32 `json:"buffer-occupancy,omitzero"`
	Schema             *uint32 `json:"schema-id,omitzero"`
	Snapshot           string  `json:"snapshot,omitzero"`
}

// describeNode returns the fields that trace type t selects, except those that the node marked as
// not available.
func describeNode(t ioam.TraceType, n *ioam.Node) node {
	const unavailable64 = 1<<64 - 1
	field32 := func(bit ioam.TraceType, v uint32) *uint32 {
		return when(t.Has(bit) && v != ioam.Unavailable32, v)
	}
	shortInterface := func(v uint16) *uint32 {
		return when(t.Has(ioam.HasInterfaces) && v != ioam.Unavailable16, uint32(v))
	}
	hasWideData := t.Has(ioam.HasWideNamespaceData) && n.WideNamespaceData != unavailable64
	out := node{
		HopLimit:           when(t.Has(ioam.HasNodeID), n.HopLimit),
		ID:                 when(t.Has(ioam.HasNodeID) && n.ID != ioam.Unavailable24, uint64(n.ID)),
		Ingress:            shortInterface(n.Ingress),
		Egress:             shortInterface(n.Egress),
		Seconds:            field32(ioam.HasSeconds, n.Seconds),
		Fraction:           field32(ioam.HasFraction, n.Fraction),
		TransitDelay:       field32(ioam.HasTransitDelay, n.TransitDelay),
		NamespaceData:      field32(ioam.HasNamespaceData, n.NamespaceData),
		QueueDepth:         field32(ioam.HasQueueDepth, n.QueueDepth),
		ChecksumComplement: field32(ioam.HasChecksumComplement, n.ChecksumComplement),
		WideHopLimit:       when(t.Has(ioam.HasWideNodeID), n.WideHopLimit),
		WideID:             when(t.Has(ioam.HasWideNodeID) && n.WideID != ioam.Unavailable56, n.WideID),
		WideIngress:        field32(ioam.HasWideInterfaces, n.WideIngress),
		WideEgress:         field32(ioam.HasWideInterfaces, n.WideEgress),
		WideNamespaceData:  when(hasWideData, n.WideNamespaceData),
		BufferOccupancy:    field32(ioam.HasBufferOccupancy, n.BufferOccupancy),
		Schema:             when(t.Has(ioam.HasSnapshot) && n.SchemaID != ioam.Unavailable24, n.SchemaID),
	}
	if len(n.Snapshot) > 0 {
		out.Snapshot = hexText(n.Snapshot)
	}
	return out
}

// describeHops describes hops that arrived as IPFIX records, and so have no wire form as an option.
func describeHops(hops []model.Hop) []node {
	nodes := make([]node, len(hops))
	for i, h := range hops {
		nodes[i] = node{
			ID:              optional(h.Node),
			Ingress:         optional(h.Ingress),
			Egress:          optional(h.Egress),
			TransitDelay:    when(h.TransitDelay.Valid, uint32(h.TransitDelay.Value)),
			QueueDepth:      optional(h.QueueDepth),
			BufferOccupancy: optional(h.BufferOccupancy),
		}
		if h.Time.Valid {
			nodes[i].Time = timeText(time.Unix(0, h.Time.Value))
		}
	}
	return nodes
}
