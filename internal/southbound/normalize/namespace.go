package normalize

import (
	"errors"
	"fmt"
	"iter"
	"math"
	"math/bits"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/internal/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// Namespace is what the nodes of an IOAM namespace have agreed on. The zero
// Namespace holds the defaults.
type Namespace struct {
	Timestamps ioam.TimestampFormat `yaml:"timestamps"`
	Templates  []Template           `yaml:"templates"`
	Signals    Signals              `yaml:"signals"`
}

var defaultNamespace Namespace

func (c *Config) namespace(id uint16) *Namespace {
	if ns := c.Namespaces[id]; ns != nil {
		return ns
	}
	return &defaultNamespace
}

// A Template is the layout of one of the operator's own Template-IDs.
type Template struct {
	ID     uint8           `yaml:"id"`
	Fields []TemplateField `yaml:"fields"`
}

func (t *Template) bits() (n int) {
	for i := range t.Fields {
		n += int(t.Fields[i].Bits)
	}
	return n
}

// Validate refuses a layout that the Template option cannot carry.
func (t *Template) Validate() error {
	switch n := t.bits(); {
	case t.ID < ioamdraft.MinOperatorTemplate:
		return fmt.Errorf("id %d is not one of an operator's, %d to 255", t.ID, ioamdraft.MinOperatorTemplate)
	case n%32 != 0:
		return fmt.Errorf("the fields of template %d have %d bits: add {bits: %d} to reach a multiple of 32", t.ID, n, -n&31)
	case n > 8*ioamdraft.MaxTemplateLen:
		return fmt.Errorf("template %d is longer than %d octets", t.ID, ioamdraft.MaxTemplateLen)
	}
	type key struct {
		name       string
		aggregator AggregatorName
	}
	seen := map[key]bool{}
	for _, f := range t.Fields {
		k := key{f.Name, f.Aggregator}
		if f.Name != "" && seen[k] {
			return fmt.Errorf("template %d has two fields named %s with one aggregator", t.ID, f.Name)
		}
		seen[k] = true
	}
	return nil
}

// A TemplateField is an unsigned number, or padding if it has no name.
type TemplateField struct {
	Name       string         `yaml:"name"`
	Bits       uint16         `yaml:"bits"`
	Aggregator AggregatorName `yaml:"aggregator"`
	Unit       string         `yaml:"unit"`
}

// Validate refuses a field that cannot be published.
func (f *TemplateField) Validate() error {
	switch {
	case f.Bits == 0 || f.Bits > 64 && f.Name != "":
		return errors.New("bits must be from 1 to 64")
	case f.Name == "" && (f.Aggregator != 0 || f.Unit != ""):
		return errors.New("a field without a name is padding, and has no aggregator or unit")
	}
	return nil
}

// AggregatorName is an aggregator as the configuration names it.
type AggregatorName model.Aggregator

// UnmarshalText reads "sum", "min", "max" or "average", in either case.
func (a *AggregatorName) UnmarshalText(text []byte) error {
	known, ok := map[string]model.Aggregator{
		"sum": model.Sum, "min": model.Min, "max": model.Max, "average": model.Average,
	}[strings.ToLower(string(text))]
	if !ok {
		return fmt.Errorf("%q is not sum, min, max or average", text)
	}
	*a = AggregatorName(known)
	return nil
}

// Signals say how to read a fixed-size trace.
type Signals struct {
	AvailableBandwidth Scale `yaml:"available-bandwidth"`
	LinkUtilization    Scale `yaml:"link-utilization"`
	AvailableShare     Scale `yaml:"available-share"`
	HopDelay           Scale `yaml:"hop-delay"`
	Bit1               Bit1  `yaml:"bit-1"`
	// NodeMask selects the bits of a locator that are a node's ID.
	NodeMask uint16 `yaml:"locator-node-mask"`
}

// Validate refuses a mask with a gap.
func (s *Signals) Validate() error {
	if ones := s.NodeMask >> bits.TrailingZeros16(s.NodeMask); ones&(ones+1) != 0 {
		return fmt.Errorf("the bits of locator-node-mask %#04x are not adjacent", s.NodeMask)
	}
	return nil
}

// Bit1 names the signal of bit 1, for which the draft allows two. Empty is
// link-utilization.
type Bit1 string

// UnmarshalText reads "link-utilization" or "available-share", in any case.
func (b *Bit1) UnmarshalText(text []byte) error {
	name := strings.ToLower(string(text))
	if name != linkUtilization && name != availableShare {
		return fmt.Errorf("%q is not %s or %s", text, linkUtilization, availableShare)
	}
	*b = Bit1(name)
	return nil
}

// A Scale turns a signal into Base + Multiplier × signal.
type Scale struct {
	Base       uint64  `yaml:"base"`
	Multiplier *uint64 `yaml:"multiplier"` // 1 if nil
	Unit       string  `yaml:"unit"`
}

// Validate refuses a scale that loses the signal.
func (s *Scale) Validate() error {
	if m := s.Multiplier; m != nil && (*m == 0 || *m > (math.MaxUint64-s.Base)/ioamdraft.MaxSignal) {
		return errors.New("multiplier must be at least 1, and keep the greatest signal within 64 bits")
	}
	return nil
}

func (s *Scale) apply(signal uint32) uint64 {
	if s.Multiplier == nil {
		return s.Base + uint64(signal)
	}
	return s.Base + *s.Multiplier*uint64(signal)
}

// Units yields each signal and template field that has a unit, with that unit.
func (c *Config) Units() iter.Seq2[string, string] {
	known := [][2]string{{transitDelay, "ns"}, {bufferUtilization, "ppm"}}
	for _, n := range c.Namespaces {
		for bit := range len(ioamdraft.FixedTrace{}.Signals) {
			if name, _, scale := n.Signals.meaning(bit); scale != nil {
				known = append(known, [2]string{name, scale.Unit})
			}
		}
		for _, t := range n.Templates {
			for _, f := range t.Fields {
				known = append(known, [2]string{f.Name, f.Unit})
			}
		}
	}
	return func(yield func(string, string) bool) {
		for _, k := range known {
			if k[1] != "" && !yield(k[0], k[1]) {
				return
			}
		}
	}
}
