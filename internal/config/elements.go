package config

import (
	"cmp"

	"github.com/ioam-gateway/ioam-gateway/internal/element"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// Elements is the section "elements": Information Elements that the operator defines in
// addition to the standard ones.
type Elements []Element

// Validate rejects a repeated name or ID.
func (list Elements) Validate() error {
	return cmp.Or(
		checkUnique(list, "name", func(e Element) string { return e.Name }),
		checkUnique(list, "id", func(e Element) string { return element.Name(e.ID) }),
	)
}

// An Element gives an Information Element a name and a type. It is convertible to
// element.Definition.
type Element struct {
	Name string        `yaml:"name"`
	ID   ipfix.Element `yaml:"id"`
	Type element.Type  `yaml:"type"`
}

// Validate rejects a definition that is incomplete or reuses a standard name.
func (e *Element) Validate() error { return (*element.Definition)(e).Validate() }

// ElementRegistry returns a registry of the standard elements and the configured ones.
func (c *Config) ElementRegistry() *element.Registry {
	var definitions []element.Definition
	for _, e := range c.Elements {
		definitions = append(definitions, element.Definition(e))
	}
	return element.NewRegistry(definitions)
}
