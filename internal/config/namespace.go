package config

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// A Namespace holds the settings of one IOAM namespace.
type Namespace struct {
	ID         *uint16           `yaml:"id"`
	Nodes      map[uint64]string `yaml:"nodes"`
	Parameters []Parameter       `yaml:"parameters"`
	NamespaceFormat
}

// Validate refuses what is given twice, and a node that cannot exist.
func (n *Namespace) Validate() error {
	if n.ID == nil {
		return errors.New("id is missing")
	}
	for id := range n.Nodes {
		if id > ioam.Unavailable56 {
			return fmt.Errorf("node id %d has more than 56 bits", id)
		}
	}
	for _, t := range n.Templates {
		for _, f := range t.Fields {
			if err := checkParameterName(f.Name); err != nil {
				return err
			}
		}
	}
	return cmp.Or(
		unique(n.Parameters, "parameter id", func(p Parameter) string { return fmt.Sprint(*p.ID) }),
		unique(n.Parameters, "parameter name", func(p Parameter) string { return p.Name }),
		unique(n.Templates, "template id", func(t Template) uint8 { return t.ID }),
	)
}

// Namespaces are the configured namespaces. Others have the defaults.
type Namespaces []Namespace

// Validate refuses a repeated ID.
func (list Namespaces) Validate() error {
	return unique(list, "id", func(n Namespace) string { return fmt.Sprint(*n.ID) })
}

// A Parameter names an IOAM Data Param.
type Parameter struct {
	ID   *uint32 `yaml:"id"`
	Name string  `yaml:"name"`
	Unit string  `yaml:"unit"`
}

// Validate refuses a parameter that cannot exist.
func (p *Parameter) Validate() error {
	switch {
	case p.ID == nil:
		return errors.New("id is missing")
	case *p.ID >= 1<<24:
		return fmt.Errorf("id %d has more than 24 bits", *p.ID)
	}
	return checkParameterName(p.Name)
}

// IsParameterName reports whether name can be a parameter's key in the tree.
func IsParameterName(name string) bool { return checkParameterName(name) == nil }

// checkParameterName refuses a name that could be another parameter's key.
func checkParameterName(name string) error {
	switch {
	case name != "" && strings.Trim(name, "0123456789") == "":
		return fmt.Errorf("name %s is a number", name)
	case slices.Contains(reservedKeys, name):
		return fmt.Errorf("name %q is reserved", name)
	}
	return nil
}

// checkTemplateIDs refuses an operator's template that one of the draft's would hide.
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

// A NodeID identifies a node. Each namespace numbers its own.
type NodeID struct {
	Namespace uint16
	ID        uint64
}

// NodeNames are the operator's names for nodes.
type NodeNames map[NodeID]string

// NodeNames returns the names of all namespaces' nodes.
func (c *Config) NodeNames() NodeNames {
	names := NodeNames{}
	for _, n := range c.Namespaces {
		for id, name := range n.Nodes {
			names[NodeID{Namespace: *n.ID, ID: id}] = name
		}
	}
	return names
}

// NamespaceFormats returns the formats of the namespaces that depart from the defaults.
func (c *Config) NamespaceFormats() map[uint16]*NamespaceFormat {
	formats := map[uint16]*NamespaceFormat{}
	for _, n := range c.Namespaces {
		if !reflect.ValueOf(n.NamespaceFormat).IsZero() {
			formats[*n.ID] = &n.NamespaceFormat
		}
	}
	return formats
}

// ParameterUnits returns the units that each parameter has in any namespace, by the
// parameter's name and by its id in decimal.
func (c *Config) ParameterUnits() map[string][]string {
	units := map[string][]string{TransitDelay: {"ns"}, BufferUtilization: {"ppm"}}
	add := func(parameter, unit string) {
		if unit != "" {
			units[parameter] = append(units[parameter], unit)
		}
	}
	for _, n := range c.Namespaces {
		for bit := range len(ioamdraft.FixedTrace{}.Signals) {
			if name, _, scale := n.Signals.Meaning(bit); scale != nil {
				add(name, scale.Unit)
			}
		}
		for _, t := range n.Templates {
			for _, f := range t.Fields {
				add(f.Name, f.Unit)
			}
		}
		for _, p := range n.Parameters {
			add(p.Name, p.Unit)
			add(strconv.FormatUint(uint64(*p.ID), 10), p.Unit)
		}
	}
	return units
}
