package config

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"strconv"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// Namespaces is the section "namespaces". An IOAM namespace that is not listed has the
// default settings.
type Namespaces []Namespace

// Validate rejects a repeated ID.
func (list Namespaces) Validate() error {
	// The key is a string because 0 is a valid ID, and must not count as unset.
	return checkUnique(list, "id", func(n Namespace) string { return fmt.Sprint(*n.ID) })
}

// A Namespace holds the settings of one IOAM namespace (RFC 9197 section 4.3).
type Namespace struct {
	// ID is required. It is a pointer because 0 is a valid ID.
	ID *uint16 `yaml:"id"`
	// Nodes maps node IDs to names.
	Nodes      map[uint64]string `yaml:"nodes"`
	Parameters []Parameter       `yaml:"parameters"`
	NamespaceFormat
}

// Validate rejects a missing ID, a node ID that is too wide, an unusable field name, and
// repeated parameters or templates.
func (n *Namespace) Validate() error {
	if n.ID == nil {
		return errors.New("id is missing")
	}
	for id := range n.Nodes {
		if id > ioam.Unavailable56 {
			return fmt.Errorf("node id %d has more than 56 bits", id)
		}
	}
	for _, template := range n.Templates {
		for _, field := range template.Fields {
			if err := checkParameterName(field.Name); err != nil {
				return err
			}
		}
	}
	return cmp.Or(
		checkUnique(n.Parameters, "parameter id", func(p Parameter) string { return fmt.Sprint(*p.ID) }),
		checkUnique(n.Parameters, "parameter name", func(p Parameter) string { return p.Name }),
		checkUnique(n.Templates, "template id", func(t Template) uint8 { return t.ID }),
	)
}

// NamespaceFormat describes how the nodes of a namespace encode their data, which the packets
// do not say. The zero value selects the defaults.
type NamespaceFormat struct {
	Timestamps ioam.TimestampFormat `yaml:"timestamps"`
	Templates  []Template           `yaml:"templates"`
	Signals    Signals              `yaml:"signals"`
}

// NamespaceFormats returns the format of each namespace that overrides the defaults, by ID.
func (c *Config) NamespaceFormats() map[uint16]*NamespaceFormat {
	formats := map[uint16]*NamespaceFormat{}
	for _, n := range c.Namespaces {
		if !reflect.ValueOf(n.NamespaceFormat).IsZero() {
			formats[*n.ID] = &n.NamespaceFormat
		}
	}
	return formats
}

// A NodeID identifies a node. Node IDs are unique only within a namespace.
type NodeID struct {
	Namespace uint16
	ID        uint64
}

// NodeNames maps nodes to their configured names.
type NodeNames map[NodeID]string

// NodeNames returns the names of the nodes of all namespaces.
func (c *Config) NodeNames() NodeNames {
	names := NodeNames{}
	for _, n := range c.Namespaces {
		for id, name := range n.Nodes {
			names[NodeID{Namespace: *n.ID, ID: id}] = name
		}
	}
	return names
}

// A Parameter gives a name and a unit to an IOAM Data Param, the quantity that an
// Aggregation option aggregates.
type Parameter struct {
	// ID is required. It is a pointer because 0 is a valid ID.
	ID   *uint32 `yaml:"id"`
	Name string  `yaml:"name"`
	Unit string  `yaml:"unit"`
}

// parameterIDBits is the width of the IOAM Data Param field.
const parameterIDBits = 24

// Validate rejects an ID that is missing or too wide, and an unusable name.
func (p *Parameter) Validate() error {
	switch {
	case p.ID == nil:
		return errors.New("id is missing")
	case *p.ID >= 1<<parameterIDBits:
		return fmt.Errorf("id %d has more than %d bits", *p.ID, parameterIDBits)
	}
	return checkParameterName(p.Name)
}

// IsParameterName reports whether name can be a parameter's key in the tree.
func IsParameterName(name string) bool { return checkParameterName(name) == nil }

// checkParameterName rejects a name that could collide with another parameter's key in the
// tree. A parameter without a name is keyed by its ID in decimal.
func checkParameterName(name string) error {
	switch {
	case name != "" && strings.Trim(name, "0123456789") == "":
		return fmt.Errorf("name %s is a number", name)
	case isReservedKey(name):
		return fmt.Errorf("name %q is reserved", name)
	}
	return nil
}

// ParameterUnits returns the units of each parameter, collected from all namespaces. A
// parameter is listed under both its name and its ID in decimal.
func (c *Config) ParameterUnits() map[string][]string {
	units := map[string][]string{TransitDelay: {"ns"}, BufferUtilization: {"ppm"}}
	add := func(parameter, unit string) {
		if unit != "" {
			units[parameter] = append(units[parameter], unit)
		}
	}
	for _, n := range c.Namespaces {
		for bit := range len(ioamdraft.FixedTrace{}.Signals) {
			if name, _, scale := n.Signals.Describe(bit); scale != nil {
				add(name, scale.Unit)
			}
		}
		for _, template := range n.Templates {
			for _, field := range template.Fields {
				add(field.Name, field.Unit)
			}
		}
		for _, p := range n.Parameters {
			add(p.Name, p.Unit)
			add(strconv.FormatUint(uint64(*p.ID), 10), p.Unit)
		}
	}
	return units
}
