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
	// Ingress and Egress are the exporter's interface indexes.
	Ingress, Egress Optional[uint32]
	Packets, Octets Optional[uint64]

	Delay      Delay
	Aggregates []Aggregate
}

// Reset empties o and keeps its memory.
func (o *Observation) Reset() {
	*o = Observation{Aggregates: o.Aggregates[:0]}
}

// measured reports whether o carries an on-path measurement.
func (o *Observation) measured() bool {
	return o.Delay.present() || len(o.Aggregates) > 0
}

// Delay holds a record's statistics of the delay of its packets, from the
// encapsulating node to the exporter (RFC 9951, Section 3).
type Delay struct {
	Mean, Min, Max, Sum Optional[time.Duration]
}

func (d *Delay) present() bool {
	return d.Mean.Valid || d.Min.Valid || d.Max.Valid || d.Sum.Valid
}

// An Aggregate is one packet's value of a parameter, aggregated along its path.
type Aggregate struct {
	Namespace  uint16
	Parameter  uint32
	Aggregator Aggregator
	Flags      Flags
	Value      uint64
	// Node held the MIN or MAX or, if a flag is set, raised it.
	Node     Optional[uint64]
	HopCount Optional[uint8]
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
