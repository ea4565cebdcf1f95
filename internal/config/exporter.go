package config

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
)

// An Exporter holds the settings for one source address.
type Exporter struct {
	Name    string     `yaml:"name"`
	Address netip.Addr `yaml:"address"`
}

// Validate refuses a name that could be another exporter's key.
func (e *Exporter) Validate() error {
	if !e.Address.IsValid() {
		return errors.New("address is missing")
	}
	e.Address = e.Address.Unmap()
	if _, err := netip.ParseAddr(e.Name); err == nil {
		return fmt.Errorf("name %s is an address", e.Name)
	}
	if slices.Contains([]string{"other", "local", "file", "*"}, e.Name) {
		return fmt.Errorf("name %q is reserved", e.Name)
	}
	return nil
}

// Exporters are the configured exporters. Others are heard too.
type Exporters []Exporter

// Validate refuses a repeated name or address.
func (list Exporters) Validate() error {
	if err := unique(list, "name", func(e Exporter) string { return e.Name }); err != nil {
		return err
	}
	return unique(list, "address", func(e Exporter) netip.Addr { return e.Address })
}
