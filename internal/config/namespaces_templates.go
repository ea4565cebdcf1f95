package config

import (
	"errors"
	"fmt"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
)

const (
	// templateAlignment is the number of bits that a template's length is a multiple of.
	templateAlignment = 32
	// maxFieldBits is the width of the widest field that is not padding.
	maxFieldBits = 64
)

// A Template is an entry of a namespace's "templates". It defines the data layout of an
// operator-assigned Template-ID in the IOAM Template option
// (draft-mbci-ippm-ioam-template-option). It is not an IPFIX template.
type Template struct {
	ID     uint8           `yaml:"id"`
	Fields []TemplateField `yaml:"fields"`
}

// Bits returns the total width of the fields.
func (t *Template) Bits() int {
	total := 0
	for i := range t.Fields {
		total += int(t.Fields[i].Bits)
	}
	return total
}

// Validate rejects a layout that the Template option cannot carry, and two fields that would
// have the same key in the tree.
func (t *Template) Validate() error {
	switch bits := t.Bits(); {
	case t.ID < ioamdraft.MinOperatorTemplate:
		return fmt.Errorf("id %d is not one of an operator's, %d to 255", t.ID, ioamdraft.MinOperatorTemplate)
	case bits%templateAlignment != 0:
		padding := templateAlignment - bits%templateAlignment
		return fmt.Errorf("the fields of template %d have %d bits: add {bits: %d} to reach a multiple of %d",
			t.ID, bits, padding, templateAlignment)
	case bits > 8*ioamdraft.MaxTemplateLen:
		return fmt.Errorf("template %d is longer than %d octets", t.ID, ioamdraft.MaxTemplateLen)
	}
	type fieldKey struct {
		name       string
		aggregator Aggregator
	}
	seen := map[fieldKey]bool{}
	for _, field := range t.Fields {
		key := fieldKey{field.Name, field.Aggregator}
		if field.Name != "" && seen[key] {
			return fmt.Errorf("template %d has two fields named %s with one aggregator", t.ID, field.Name)
		}
		seen[key] = true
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

// Validate rejects a width that does not fit a leaf of the tree, and settings on padding.
func (f *TemplateField) Validate() error {
	switch {
	case f.Bits == 0, f.Bits > maxFieldBits && f.Name != "":
		return fmt.Errorf("bits must be from 1 to %d", maxFieldBits)
	case f.Name == "" && (f.Aggregator != 0 || f.Unit != ""):
		return errors.New("a field without a name is padding, and has no aggregator or unit")
	}
	return nil
}

// Aggregator is the function with which the nodes on a path combine a field's values.
type Aggregator ioamdraft.Aggregator

var aggregators = map[string]ioamdraft.Aggregator{
	"sum":     ioamdraft.Sum,
	"min":     ioamdraft.Min,
	"max":     ioamdraft.Max,
	"average": ioamdraft.Average,
}

// UnmarshalText parses "sum", "min", "max" or "average", in any case.
func (a *Aggregator) UnmarshalText(text []byte) error {
	aggregator, ok := aggregators[strings.ToLower(string(text))]
	if !ok {
		return fmt.Errorf("%q is not sum, min, max or average", text)
	}
	*a = Aggregator(aggregator)
	return nil
}

// checkTemplateIDs rejects a template whose ID the section "ioam" gives to a predefined
// layout, which would hide the template.
func (c *Config) checkTemplateIDs() error {
	for _, n := range c.Namespaces {
		for _, t := range n.Templates {
			if t.ID == c.IOAM.AggregationTemplate || t.ID == c.IOAM.TransitTemplate {
				return fmt.Errorf("namespace %d defines template %d, which is taken under ioam", *n.ID, t.ID)
			}
		}
	}
	return nil
}
