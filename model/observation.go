package model

import (
	"net/netip"
	"time"
)

// Optional is a value that a record may lack. The zero Optional is absent. Use [Some] to
// make one that is present.
type Optional[T comparable] struct {
	// Value is the value if Valid is true. Leave it zero otherwise.
	Value T
	// Valid is true if the value is present.
	Valid bool
}

// Some returns v as a present value.
func Some[T comparable](v T) Optional[T] {
	return Optional[T]{Value: v, Valid: true}
}

// An Exporter identifies the device or program that sent an observation. It is the key of a
// row of /exporters, and part of the key of each of its flows.
//
// Set Address if the exporter has one, and otherwise Name. The sink drops the input of an
// exporter that has neither, or whose Name breaks the rule below. It counts that input under
// the exporter "unnamed" and the cause "bad-exporter".
type Exporter struct {
	// Name is the exporter's key, unless it is empty. It must be UTF-8 of at most 255 octets,
	// and must not be "other" or "*". The name "local" means the gateway itself.
	Name string
	// Address is the exporter's key if Name is empty, unless the gateway's configuration
	// gives the address a name.
	Address netip.Addr
}

// An Observation is what one record or one packet says, in a form that is independent of
// the protocol that carried it. Every field is optional.
//
// Every observation adds to the counters of its exporter and its interfaces. It also updates
// a row of /flows if it has a Delay, a PacketDelay, a trace, an aggregate or a sequence number.
//
// The gateway keeps no reference to an Observation or its slices, so a source can reuse one
// for all its records: see [Observation.Reset].
type Observation struct {
	// Source and Destination are the packets' IP addresses, or the zero Addr where the record
	// lacks one. With the exporter they are the flow's key, after they have been shortened to
	// the configured prefix lengths. An IPv4-mapped address counts as IPv6.
	Source, Destination netip.Addr
	// Transport tells apart the transport flows between Source and Destination.
	Transport Transport
	// HopLimit is the packets' Hop Limit or TTL at the exporter. When several exporters
	// report one flow, it puts them in order along the path.
	HopLimit Optional[uint8]
	// Ingress and Egress are the indexes of the exporter's interfaces on which the packets
	// arrived and left. Both count the packets and octets, and Egress also takes the delay.
	Ingress, Egress Optional[uint32]
	// Packets and Octets are how many the record describes. They are increments, not running
	// totals, and the gateway applies no sampling rate to them.
	Packets, Octets Optional[uint64]

	// Delay summarizes the delays of the record's packets.
	//
	// The flow's delay is the first of these that is present: Delay, PacketDelay, and the
	// time from the first hop with a Time to the last, in a trace that is neither partial nor
	// overflowed.
	Delay Delay
	// PacketDelay is the delay of a single packet, from the encapsulating node to the
	// exporter. Unlike Delay, it yields percentiles. A negative delay means that clocks
	// disagree, and is counted only in negative-samples.
	PacketDelay Optional[time.Duration]

	// Traces are a single packet's IOAM traces. Each updates /paths, /links and /nodes. If
	// several have the same namespace, the first gives the flow its path.
	Traces []Trace
	// Aggregates are a single packet's aggregated values. Each updates the flow, and also the
	// path if the packet has a trace in the same namespace that is neither partial nor overflowed.
	Aggregates []Aggregate
	// Sequences are a single packet's sequence numbers, normally one for each namespace.
	Sequences []Sequence
	// Options lists the kinds of IOAM option that the record had. They are only counted.
	// Each must be one of the OptionKind constants.
	Options []OptionKind
}

// Reset empties o for the next record. It keeps the capacity of o's slices, so that
// appending to them again does not allocate.
func (o *Observation) Reset() {
	// A composite literal would be built aside and copied, at twice the cost.
	traces := o.Traces[:0]
	aggregates := o.Aggregates[:0]
	sequences := o.Sequences[:0]
	options := o.Options[:0]
	*o = Observation{}
	o.Traces = traces
	o.Aggregates = aggregates
	o.Sequences = sequences
	o.Options = options
}

// hasIOAM reports whether o has a measurement of a single packet.
func (o *Observation) hasIOAM() bool {
	return o.PacketDelay.Valid || len(o.Traces)+len(o.Aggregates)+len(o.Sequences) > 0
}

// Transport identifies one of the transport flows between two addresses. The gateway follows
// path changes and sequence numbers separately for each, because ECMP can send them on
// different paths and each numbers its own packets. Leave unknown fields zero.
type Transport struct {
	// FlowLabel is the IPv6 Flow Label.
	FlowLabel uint32
	// FlowID is the Flow ID of the direct export option (RFC 9326 section 3.2). It identifies
	// a transport flow even if the observation has no addresses.
	FlowID Optional[uint32]
	// SourcePort and DestinationPort are the transport protocol's ports.
	SourcePort, DestinationPort uint16
	// Protocol is the IP protocol number, such as 17 for UDP.
	Protocol uint8
}

// Delay holds a record's statistics of the one-way delay of its packets, from the
// encapsulating node to the exporter (RFC 9951 section 3).
//
// The record counts as [Observation.Packets] samples, or as one if Packets is absent. If any
// field is negative, clocks disagree, and the samples are counted only in negative-samples.
// A window that includes such statistics has no percentiles, as the single delays are unknown.
type Delay struct {
	// Mean, Min, Max and Sum are taken over the record's packets. Any of them may be absent.
	//
	// Sum is used in preference to Mean, but only if Packets is present and Sum/Packets lies
	// between Min and Max, to within a microsecond. That rejects a sum that has wrapped.
	Mean, Min, Max, Sum Optional[time.Duration]
}

func (d *Delay) present() bool {
	return d.Mean.Valid || d.Min.Valid || d.Max.Valid || d.Sum.Valid
}

// A Trace is the data that the nodes of one namespace wrote into one packet (RFC 9197
// section 4.4). A trace in which no hop has a Node can give only the flow's delay.
type Trace struct {
	// Namespace is the IOAM Namespace-ID. Each namespace numbers its own nodes.
	Namespace uint16
	// Hops are in the order of travel, which is the reverse of their order in the packet.
	// There must be 1 to 255.
	Hops []Hop
	// Overflow, Loopback and Active are the trace's flags (RFC 9197 section 4.4.1 and RFC 9322).
	// Overflow means that the last hops are missing, so the trace does not give the flow's delay.
	Overflow, Loopback, Active bool
	// Partial says that the data of some nodes did not reach the source, as when a postcard is
	// lost. A hop without a Node stands in for each that is known to be missing. The trace
	// updates its nodes and links, but gives the flow no path and no delay.
	Partial bool
}

// A Hop is the data that one node wrote into a trace (RFC 9197 section 4.4.2). Leave a field
// absent if the trace lacks it, or if the node filled it with ones to say "not available".
type Hop struct {
	// Node is the node's ID, short or wide. A hop with an ID updates a row of /nodes, and two
	// in a row update a row of /links. A hop without one appears in the path as "?".
	Node Optional[uint64]
	// HopLimit is the packet's Hop Limit or TTL at the node. If it falls by more than 1 from
	// one hop to the next, routers that write nothing stand between the two.
	HopLimit Optional[uint8]
	// Time is when the packet arrived at the node, in nanoseconds on the namespace's clock.
	// Only differences within a trace are used, so the epoch does not matter.
	Time Optional[int64]
	// TransitDelay is the time that the packet spent in the node.
	TransitDelay Optional[time.Duration]
	// Ingress and Egress are the IDs of the node's interfaces on which the packet arrived
	// and left.
	Ingress, Egress Optional[uint32]
	// QueueDepth is the length of the egress interface's queue, and BufferOccupancy is how much
	// of the node's buffer pool is in use. Both are published in the units that the node uses.
	QueueDepth, BufferOccupancy Optional[uint32]
}

// A Sequence is a packet's number within its transport flow, as the edge-to-edge option
// (RFC 9197 section 4.6) and the direct export option (RFC 9326 section 3.2) carry it.
//
// The gateway counts reordered and duplicated packets from it, and also lost packets if the
// exporter is configured as unsampled. It ignores the number unless the observation has a
// Source, a Destination or a [Transport.FlowID].
type Sequence struct {
	// Namespace is the IOAM Namespace-ID. Each namespace numbers packets separately.
	Namespace uint16
	// Wide is true if Number has 64 bits, and false if it wraps at 32.
	Wide bool
	// Number increases by one with each packet that is sent.
	Number uint64
}

// An Aggregate is one packet's value of a parameter, which the nodes on its path have
// aggregated (draft-cxx-ippm-ioamaggr-04). The gateway keeps a row for each combination of
// Namespace, parameter and Aggregator.
type Aggregate struct {
	// Namespace is the IOAM Namespace-ID. Each namespace numbers its own parameters.
	Namespace uint16
	// Parameter is the IOAM Data Param, to which the gateway's configuration may give a name
	// and a unit. It is ignored if Name is set.
	Parameter uint32
	// Name identifies a value that has no IOAM Data Param, such as a signal or a template's
	// field. Unit, such as "ns" or "ppm", may accompany it. Both must be UTF-8 of at most 255
	// octets. Name must not be "other" or "*", nor consist only of digits.
	Name, Unit string
	// Aggregator is the function that the nodes applied. It must be one of the Aggregator
	// constants.
	Aggregator Aggregator
	// Flags is zero for a complete result. Otherwise the gateway counts the flags, records
	// Node, and ignores Value and the fields after Node.
	Flags Flags
	// Value is the result of the aggregation.
	Value uint64
	// Node is the ID of the node that set a flag or, if there is none, of the node that had
	// the Min or Max. It is ignored for other results.
	Node Optional[uint64]
	// HopCount is the number of nodes that contributed to Value.
	HopCount Optional[uint8]
	// Locator is the raw Locator Metadata that came with a Min or Max in a fixed-size trace.
	Locator Optional[uint16]
	// StatusBitmap is the raw Status Bitmap of a transit measurement.
	StatusBitmap Optional[uint32]
}

// An Aggregator is the function with which nodes combine their values along the path.
type Aggregator uint8

// The aggregators, numbered as in the YANG module and not as on the wire.
const (
	Unknown Aggregator = iota // a function that the source does not recognize
	Sum                       // the sum of the nodes' values
	Min                       // the least of the nodes' values
	Max                       // the greatest of the nodes' values
	Average                   // the mean of the nodes' values
)

// Flags is a set of reasons why an aggregate is only a partial result.
type Flags uint8

// Flags 1 to 4 of draft-cxx-ippm-ioamaggr-04. These values are not their bits on the wire.
const (
	UnsupportedAggregator Flags = 1 << iota // a node does not support the aggregator
	UnsupportedParameter                    // a node does not support the parameter
	UnsupportedNamespace                    // a node does not support the namespace
	OtherError                              // a node failed for another reason
)

// An OptionKind is a kind of IOAM option. Each has a counter under
// /exporters/exporter/state/options.
type OptionKind uint8

// The kinds of IOAM option. These values are not their IOAM Option-Types.
const (
	PreallocatedTrace OptionKind = iota // RFC 9197 section 4.4
	IncrementalTrace                    // RFC 9197 section 4.4
	FixedSizeTrace                      // a trace of signals, whose size does not grow with the path
	ProofOfTransit                      // RFC 9197 section 4.5
	EdgeToEdge                          // RFC 9197 section 4.6
	DirectExport                        // RFC 9326
	AggregationOption                   // draft-cxx-ippm-ioamaggr-04
	TemplateOption                      // an option whose fields a template defines
	numOptionKinds
)
