package model

import (
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// settings is the part of the configuration that the model uses.
type settings struct {
	// Version and Window are published in /gateway/state.
	Version string
	Window  time.Duration
	// IdleTimeout is how long a row is kept after its last update.
	IdleTimeout time.Duration
	// MaxRows caps each table, not counting its catch-all row.
	MaxRows int
	// Source and Destination shorten the addresses in a flow's key.
	Source, Destination prefixLengths

	// Exporters is keyed by the Exporter that a source passes to Recorder.Begin.
	Exporters  map[Exporter]exporterSettings
	Nodes      config.NodeNames
	Parameters map[parameterID]parameter
}

// exporterSettings is the configuration of one exporter.
type exporterSettings struct {
	// Name, unless it is empty, replaces the address in keys.
	Name string
	// Unsampled is true if every packet is exported, so that a gap in sequence numbers is a loss.
	Unsampled bool
}

// A parameterID identifies an IOAM Data Param. Each namespace numbers its own.
type parameterID struct {
	Namespace uint16
	ID        uint32
}

// A parameter is the configuration of an IOAM Data Param. Either field may be empty. A name
// is never a number.
type parameter struct{ Name, Unit string }

func newSettings(c *config.Config, version string) settings {
	s := settings{
		Version:     version,
		Window:      c.Window,
		IdleTimeout: c.IdleTimeout,
		MaxRows:     c.Limits.Rows,
		Source:      prefixLengths(c.Flows.Source),
		Destination: prefixLengths(c.Flows.Destination),
		Exporters:   map[Exporter]exporterSettings{},
		Nodes:       c.NodeNames(),
		Parameters:  map[parameterID]parameter{},
	}
	for _, e := range c.Exporters {
		s.Exporters[Exporter(e.Key())] = exporterSettings{Name: e.Name, Unsampled: e.Unsampled}
	}
	for _, n := range c.Namespaces {
		for _, p := range n.Parameters {
			s.Parameters[parameterID{Namespace: *n.ID, ID: *p.ID}] = parameter{Name: p.Name, Unit: p.Unit}
		}
	}
	return s
}

// parameterAlias returns the ID, in decimal, of the parameter that is configured with this
// name, or "" if there is none.
func (s *settings) parameterAlias(namespace uint16, name string) string {
	for id, p := range s.Parameters {
		if id.Namespace == namespace && p.Name == name {
			return decimal(id.ID)
		}
	}
	return ""
}
