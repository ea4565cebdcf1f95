package config

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// Exporters is the section "exporters". An exporter that is not listed is still accepted,
// with the default settings.
type Exporters []Exporter

// Validate rejects a repeated name or address.
func (list Exporters) Validate() error {
	return cmp.Or(
		checkUnique(list, "name", func(e Exporter) string { return e.Name }),
		checkUnique(list, "address", func(e Exporter) netip.Addr { return e.Address }),
	)
}

// An Exporter holds the settings for one source address. The exporters named "local" (the gateway's
// own host) and "file" (a file that names no sender) have no address.
type Exporter struct {
	Name    string     `yaml:"name"`
	Address netip.Addr `yaml:"address"`
	// Unsampled declares that the exporter reports every packet, so that a gap in the packets'
	// IOAM sequence numbers counts as packet loss.
	Unsampled bool `yaml:"unsampled"`
	RecordFormat
}

// Validate rejects a missing address, and a name that could collide with another exporter's
// key in the tree. It converts an IPv4-mapped address to IPv4.
func (e *Exporter) Validate() error {
	builtIn := e.Name == "local" || e.Name == "file"
	if !e.Address.IsValid() {
		if builtIn {
			return nil
		}
		return errors.New("address is missing")
	}
	e.Address = e.Address.Unmap()
	if _, err := netip.ParseAddr(e.Name); err == nil {
		return fmt.Errorf("name %s is an address", e.Name)
	}
	if builtIn || isReservedKey(e.Name) {
		return fmt.Errorf("name %q is reserved", e.Name)
	}
	return nil
}

// An ExporterKey identifies an exporter the way a source does: by address or, if there is
// none, by name. It is convertible to model.Exporter.
type ExporterKey struct {
	Name    string
	Address netip.Addr
}

// Key returns the key by which sources identify the exporter.
func (e *Exporter) Key() ExporterKey {
	if e.Address.IsValid() {
		return ExporterKey{Address: e.Address}
	}
	return ExporterKey{Name: e.Name}
}

// RecordFormat overrides how one exporter's data records are interpreted. The zero value
// selects the defaults.
type RecordFormat struct {
	// Dialect is empty to detect the dialect from each template.
	Dialect DialectName `yaml:"dialect"`
	// DestinationElement names the element whose value replaces the destination of a record that
	// has no SRv6 segment list.
	DestinationElement ipfix.Element `yaml:"destination-element"`
	Delay              DelayElements `yaml:"delay"`
}

// RecordFormats returns the record format of each exporter that overrides the defaults.
func (c *Config) RecordFormats() map[ExporterKey]RecordFormat {
	formats := map[ExporterKey]RecordFormat{}
	for _, exporter := range c.Exporters {
		if exporter.RecordFormat != (RecordFormat{}) {
			formats[exporter.Key()] = exporter.RecordFormat
		}
	}
	return formats
}

// DialectName is the name of a dialect, in lower case. "standard" turns detection off.
type DialectName string

// UnmarshalText accepts any name, in any case. southbound.CheckConfig rejects an unknown one.
func (n *DialectName) UnmarshalText(text []byte) error {
	if len(text) == 0 {
		return errors.New("the name of a dialect cannot be empty")
	}
	*n = DialectName(strings.ToLower(string(text)))
	return nil
}

// DelayElements names the elements in which an exporter sends the delay statistics of
// RFC 9951.
type DelayElements struct {
	Mean DelayElement `yaml:"mean"`
	Min  DelayElement `yaml:"min"`
	Max  DelayElement `yaml:"max"`
	Sum  DelayElement `yaml:"sum"`
}

// A DelayElement describes an Information Element that holds a delay.
type DelayElement struct {
	Element ipfix.Element `yaml:"element"`
	Unit    TimeUnit      `yaml:"unit"`
	// Signed reads the value as two's complement.
	Signed bool `yaml:"signed"`
}

// Validate requires the element and the unit. A guessed unit could be wrong by a factor of
// a thousand.
func (d *DelayElement) Validate() error {
	if d.Element == 0 || d.Unit == 0 {
		return errors.New("a delay needs an element and a unit")
	}
	return nil
}

// A TimeUnit is the duration that a value of 1 in a delay element stands for.
type TimeUnit time.Duration

// UnmarshalText parses "ns", "us", "ms" or "s", in any case. In place of the u it also
// accepts the micro sign and the Greek mu, which look alike.
func (u *TimeUnit) UnmarshalText(text []byte) error {
	switch strings.ToLower(string(text)) {
	case "ns":
		*u = TimeUnit(time.Nanosecond)
	case "us", "\u00b5s", "\u03bcs":
		*u = TimeUnit(time.Microsecond)
	case "ms":
		*u = TimeUnit(time.Millisecond)
	case "s":
		*u = TimeUnit(time.Second)
	default:
		return fmt.Errorf("%q is not ns, us, ms or s", text)
	}
	return nil
}
