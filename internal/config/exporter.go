package config

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
)

// An Exporter holds the settings for one source address or, without an address,
// for the source that is named "local" or "file".
type Exporter struct {
	Name      string     `yaml:"name"`
	Address   netip.Addr `yaml:"address"`
	Unsampled bool       `yaml:"unsampled"`
	RecordFormat
}

// Validate refuses a name that could be another exporter's key.
func (e *Exporter) Validate() error {
	addressless := e.Name == "local" || e.Name == "file"
	if !e.Address.IsValid() {
		if addressless {
			return nil
		}
		return errors.New("address is missing")
	}
	e.Address = e.Address.Unmap()
	if _, err := netip.ParseAddr(e.Name); err == nil {
		return fmt.Errorf("name %s is an address", e.Name)
	}
	if addressless || slices.Contains(reservedKeys, e.Name) {
		return fmt.Errorf("name %q is reserved", e.Name)
	}
	return nil
}

// reservedKeys are the catch-all row's key and gNMI's wildcard.
var reservedKeys = []string{"other", "*"}

// Exporters are the configured exporters. Others are heard too.
type Exporters []Exporter

// Validate refuses a repeated name or address.
func (list Exporters) Validate() error {
	if err := unique(list, "name", func(e Exporter) string { return e.Name }); err != nil {
		return err
	}
	return unique(list, "address", func(e Exporter) netip.Addr { return e.Address })
}

// An ExporterKey is an exporter as its source knows it: by address or, if it has none,
// by name. It converts to model.Exporter.
type ExporterKey struct {
	Name    string
	Address netip.Addr
}

// Key returns the exporter as its source knows it.
func (e *Exporter) Key() ExporterKey {
	if e.Address.IsValid() {
		return ExporterKey{Address: e.Address}
	}
	return ExporterKey{Name: e.Name}
}

// RecordFormats returns the formats of the exporters that depart from the defaults.
func (c *Config) RecordFormats() map[ExporterKey]RecordFormat {
	formats := map[ExporterKey]RecordFormat{}
	for _, e := range c.Exporters {
		if e.RecordFormat != (RecordFormat{}) {
			formats[e.Key()] = e.RecordFormat
		}
	}
	return formats
}
