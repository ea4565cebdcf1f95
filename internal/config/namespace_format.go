package config

import (
	"errors"
	"fmt"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// NamespaceFormat is what the nodes of an IOAM namespace have agreed on. The zero
// Namespace holds the defaults.
type NamespaceFormat struct {
	Timestamps ioam.TimestampFormat `yaml:"timestamps"`
	Templates  []Template           `yaml:"templates"`
	Signals    Signals              `yaml:"signals"`
}

// A Template is the layout of one of the operator's own Template-IDs.
type Template struct {
	ID     uint8           `yaml:"id"`
	Fields []TemplateField `yaml:"fields"`
}

// Bits returns the total width of the fields.
func (t *Template) Bits() (n int) {
	for i := range t.Fields {
		n += int(t.Fields[i].Bits)
	}
	return n
}

// Validate refuses a layout that the Template option cannot carry.
func (t *Template) Validate() error {
	switch n := t.Bits(); {
	case t.ID < ioamdraft.MinOperatorTemplate:
		return fmt.Errorf("id %d is not one of an operator's, %d to 255", t.ID, ioamdraft.MinOperatorTemplate)
	case n%32 != 0:
		return fmt.Errorf("the fields of template %d have %d bits: add {bits: %d} to reach a multiple of 32", t.ID, n, -n&31)
	case n > 8*ioamdraft.MaxTemplateLen:
		return fmt.Errorf("template %d is longer than %d octets", t.ID, ioamdraft.MaxTemplateLen)
	}
	type key struct {
		name       string
		aggregator Aggregator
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
	Name       string     `yaml:"name"`
	Bits       uint16     `yaml:"bits"`
	Aggregator Aggregator `yaml:"aggregator"`
	Unit       string     `yaml:"unit"`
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

// Aggregator is an aggregator as the configuration names it.
type Aggregator ioamdraft.Aggregator

// UnmarshalText reads "sum", "min", "max" or "average", in either case.
func (a *Aggregator) UnmarshalText(text []byte) error {
	known, ok := map[string]ioamdraft.Aggregator{
		"sum": ioamdraft.Sum, "min": ioamdraft.Min, "max": ioamdraft.Max, "average": ioamdraft.Average,
	}[strings.ToLower(string(text))]
	if !ok {
		return fmt.Errorf("%q is not sum, min, max or average", text)
	}
	*a = Aggregator(known)
	return nil
}
