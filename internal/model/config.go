package model

import "time"

// Config holds a model's settings.
type Config struct {
	// Version and Window are published in /gateway/state.
	Version string
	Window  time.Duration
	// IdleTimeout is how long a silent row stays.
	IdleTimeout time.Duration
	// MaxRows caps each table, not counting its catch-all row.
	MaxRows int
	// Source and Destination shorten the addresses in a flow's key.
	Source, Destination PrefixLengths

	// Exporters is keyed by what a source passes to Begin.
	Exporters  map[Exporter]ExporterConfig
	Nodes      NodeNames
	Parameters map[ParameterID]Parameter
}

// ExporterConfig is what the operator says of an exporter.
type ExporterConfig struct {
	// Name, unless it is empty, replaces the address in keys.
	Name string
	// Unsampled says that every packet is exported, so that a gap is a loss.
	Unsampled bool
}

// A NodeID identifies a node. Each namespace numbers its own.
type NodeID struct {
	Namespace uint16
	ID        uint64
}

// NodeNames are the operator's names for nodes.
type NodeNames map[NodeID]string

// A ParameterID identifies an IOAM Data Param. Each namespace numbers its own.
type ParameterID struct {
	Namespace uint16
	ID        uint32
}

// A Parameter is what the operator says of an IOAM Data Param. Either field may
// be empty; a name is never a number.
type Parameter struct{ Name, Unit string }
