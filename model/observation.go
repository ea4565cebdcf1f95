package model

import (
	"net/netip"
	"time"
)

// Optional is a value that an export may lack. The zero Optional is absent.
type Optional[T comparable] struct {
	Value T
	Valid bool
}

// Some returns v as a present value.
func Some[T comparable](v T) Optional[T] {
	return Optional[T]{Value: v, Valid: true}
}

// An Observation is what one record says, in no exporter's dialect. The model
// keeps no reference to it, so a source can reuse one for all its records.
type Observation struct {
	// Source and Destination are the zero Addr where the record lacks them.
	Source, Destination netip.Addr
	Transport           Transport
	// HopLimit is that of the packets as the exporter saw them.
	HopLimit Optional[uint8]
	// Ingress and Egress are the exporter's interface indexes.
	Ingress, Egress Optional[uint32]
	Packets, Octets Optional[uint64]

	// A flow's delay is the first of these that is present: Delay, PacketDelay,
	// and the time between the ends of a trace that did not overflow.
	Delay Delay
	// PacketDelay is that of one packet, from the encapsulating node to the exporter.
	PacketDelay Optional[time.Duration]

	Traces     []Trace
	Aggregates []Aggregate
	Sequences  []Sequence
	// Options lists the IOAM options that the record had, for counting.
	Options []OptionKind
}

// Reset empties o and keeps its memory.
func (o *Observation) Reset() {
	// A composite literal would be built aside and copied, at twice the cost.
	traces, aggregates, sequences, options := o.Traces[:0], o.Aggregates[:0], o.Sequences[:0], o.Options[:0]
	*o = Observation{}
	o.Traces, o.Aggregates, o.Sequences, o.Options = traces, aggregates, sequences, options
}

// hasIOAM reports whether o has a measurement of a single packet.
func (o *Observation) hasIOAM() bool {
	return o.PacketDelay.Valid || len(o.Traces)+len(o.Aggregates)+len(o.Sequences) > 0
}

// Transport tells apart the flows between two addresses, which can take
// different paths and number their packets apart. What is not known is zero.
type Transport struct {
	FlowLabel                   uint32
	FlowID                      Optional[uint32] // of direct export (RFC 9326)
	SourcePort, DestinationPort uint16
	Protocol                    uint8
}

// Delay holds a record's statistics of the delay of its packets, from the
// encapsulating node to the exporter (RFC 9951, Section 3).
type Delay struct {
	Mean, Min, Max, Sum Optional[time.Duration]
}

func (d *Delay) present() bool {
	return d.Mean.Valid || d.Min.Valid || d.Max.Valid || d.Sum.Valid
}

// A Trace is one packet's way through the nodes of a namespace.
type Trace struct {
	Namespace uint16
	// Hops are in travel order. There is at least one.
	Hops []Hop
	// The flags of RFC 9197 and RFC 9322. After an overflow, the last hops are missing.
	Overflow, Loopback, Active bool
}

// A Hop is what one node wrote into a trace.
type Hop struct {
	Node Optional[uint64]
	// Time is when the packet arrived, in nanoseconds on the namespace's clock.
	Time                        Optional[int64]
	TransitDelay                Optional[time.Duration]
	Ingress, Egress             Optional[uint32]
	QueueDepth, BufferOccupancy Optional[uint32]
}

// A Sequence is a packet's number within its transport flow.
type Sequence struct {
	Namespace uint16
	// Wide is set for a number of 64 bits. Others wrap at 32.
	Wide   bool
	Number uint64
}

// An Aggregate is one packet's value of a parameter, aggregated along its path.
type Aggregate struct {
	Namespace uint16
	// Parameter is the IOAM Data Param. A signal or a template's field has no such
	// id, but a Name and perhaps a Unit, such as "ns" or "ppm".
	Parameter  uint32
	Name, Unit string
	Aggregator Aggregator
	Flags      Flags
	Value      uint64
	// Node held the MIN or MAX or, if a flag is set, raised it.
	Node     Optional[uint64]
	HopCount Optional[uint8]
	// Locator is the raw locator of a fixed-size trace's signal.
	Locator Optional[uint16]
	// StatusBitmap is the raw bitmap of a transit measurement.
	StatusBitmap Optional[uint32]
}

// An Aggregator is the function that nodes apply along the path.
type Aggregator uint8

// The aggregators, numbered as in the YANG module.
const (
	Unknown Aggregator = iota
	Sum
	Min
	Max
	Average
)

// Flags mark an aggregate as a partial result.
type Flags uint8

// Flags 1 to 4 of draft-cxx-ippm-ioamaggr-04, whatever their place on the wire.
const (
	UnsupportedAggregator Flags = 1 << iota
	UnsupportedParameter
	UnsupportedNamespace
	OtherError
)

// An OptionKind is a leaf of /exporters/exporter/state/options.
type OptionKind uint8

// The kinds of IOAM option.
const (
	PreallocatedTrace OptionKind = iota
	IncrementalTrace
	FixedSizeTrace
	ProofOfTransit
	EdgeToEdge
	DirectExport
	AggregationOption
	TemplateOption
	optionKinds
)
