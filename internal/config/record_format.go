package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// RecordFormat says how to read the records of one exporter.
type RecordFormat struct {
	// Dialect is empty to recognise one from each template.
	Dialect DialectName `yaml:"dialect"`
	// DestinationElement replaces the destination of a record with no segment list.
	DestinationElement ipfix.Element `yaml:"destination-element"`
	Delay              DelayElements `yaml:"delay"`
}

// DelayElements say where a record has the statistics of RFC 9951.
type DelayElements struct {
	Mean DelayElement `yaml:"mean"`
	Min  DelayElement `yaml:"min"`
	Max  DelayElement `yaml:"max"`
	Sum  DelayElement `yaml:"sum"`
}

// A DelayElement is an element that holds a delay.
type DelayElement struct {
	Element ipfix.Element `yaml:"element"`
	Unit    TimeUnit      `yaml:"unit"`
	// Signed reads the value as two's complement.
	Signed bool `yaml:"signed"`
}

// Validate asks for the unit, as a guess could be out by a thousand.
func (d *DelayElement) Validate() error {
	if d.Element == 0 || d.Unit == 0 {
		return errors.New("a delay needs an element and a unit")
	}
	return nil
}

// A TimeUnit is what a delay element counts.
type TimeUnit time.Duration

// UnmarshalText reads "ns", "us", "ms" or "s", in any case. For the u it also
// takes the micro sign and the Greek mu, which look alike.
func (u *TimeUnit) UnmarshalText(text []byte) error {
	unit := strings.ToLower(string(text))
	if !slices.Contains([]string{"ns", "us", "\u00b5s", "\u03bcs", "ms", "s"}, unit) {
		return fmt.Errorf("%q is not ns, us, ms or s", text)
	}
	d, err := time.ParseDuration("1" + unit)
	*u = TimeUnit(d)
	return err
}

// DialectName names a dialect, in lower case. "standard" turns their recognition off.
type DialectName string

// UnmarshalText reads a name in any case. The southbound Check refuses an unknown one.
func (n *DialectName) UnmarshalText(text []byte) error {
	if len(text) == 0 {
		return errors.New("the name of a dialect cannot be empty")
	}
	*n = DialectName(strings.ToLower(string(text)))
	return nil
}
