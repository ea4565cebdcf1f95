package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/southbound/normalize"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/postcard"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// IOAM holds the settings that all namespaces share.
type IOAM struct {
	normalize.Options
	DEXJoin postcard.Config `yaml:"dex-join"`
}

// A Namespace holds the settings of one IOAM namespace.
type Namespace struct {
	ID         *uint16           `yaml:"id"`
	Nodes      map[uint64]string `yaml:"nodes"`
	Parameters []Parameter       `yaml:"parameters"`
	normalize.Namespace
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
		unique(n.Templates, "template id", func(t normalize.Template) uint8 { return t.ID }),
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
