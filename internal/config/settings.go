package config

import (
	"reflect"

	"github.com/ioam-gateway/ioam-gateway/internal/model"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/collector"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/normalize"
)

// Model returns the settings of the model.
func (c *Config) Model(version string) model.Config {
	m := model.Config{
		Version: version, Window: c.Window, IdleTimeout: c.IdleTimeout, MaxRows: c.Limits.Rows,
		Source: model.PrefixLengths(c.Flows.Source), Destination: model.PrefixLengths(c.Flows.Destination),
		Exporters:  map[model.Exporter]model.ExporterConfig{},
		Nodes:      model.NodeNames{},
		Parameters: map[model.ParameterID]model.Parameter{},
	}
	for _, e := range c.Exporters {
		m.Exporters[e.key()] = model.ExporterConfig{Name: e.Name, Unsampled: e.Unsampled}
	}
	for _, n := range c.Namespaces {
		for id, name := range n.Nodes {
			m.Nodes[model.NodeID{Namespace: *n.ID, ID: id}] = name
		}
		for _, p := range n.Parameters {
			m.Parameters[model.ParameterID{Namespace: *n.ID, ID: *p.ID}] = model.Parameter{Name: p.Name, Unit: p.Unit}
		}
	}
	return m
}

// Collectors returns the settings of the collectors, without hooks.
func (c *Config) Collectors() collector.Config {
	return collector.Config{Normalize: c.Normalize(), Sessions: c.IPFIX.Config, Postcards: c.IOAM.DEXJoin, IdleTimeout: c.IdleTimeout}
}

// Normalize returns the settings for reading exports.
func (c *Config) Normalize() *normalize.Config {
	out := &normalize.Config{
		Options: c.IOAM.Options, DestinationElement: c.DestinationElement,
		Namespaces: map[uint16]*normalize.Namespace{},
		Exporters:  map[model.Exporter]normalize.Exporter{},
	}
	for _, e := range c.Exporters {
		if e.Exporter != (normalize.Exporter{}) {
			out.Exporters[e.key()] = e.Exporter
		}
	}
	for _, n := range c.Namespaces {
		if !reflect.ValueOf(n.Namespace).IsZero() {
			out.Namespaces[*n.ID] = &n.Namespace
		}
	}
	return out
}
