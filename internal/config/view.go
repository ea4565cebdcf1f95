package config

import (
	"cmp"
	"hash/crc32"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/element"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// A View groups records by dimensions (RFC 7015). The model does not know what
// they mean: a source works out each record's keys.
type View struct {
	Name       string   `yaml:"name"       json:"name"`
	Dimensions []string `yaml:"dimensions" json:"dimensions"`
}

// Digest returns a CRC-32 of the view's name and dimensions. It is part of the fleet's
// stream format.
func (v View) Digest() uint32 {
	return crc32.ChecksumIEEE([]byte(v.Name + "\x00" + strings.Join(v.Dimensions, "\x00")))
}

// An Element is an Information Element that the operator names.
type Element struct {
	Name string        `yaml:"name"`
	ID   ipfix.Element `yaml:"id"`
	Type element.Type  `yaml:"type"`
}

// Validate refuses a definition that lacks a part, or takes a standard name.
func (e *Element) Validate() error { return (*element.Definition)(e).Validate() }

// Elements are the configured elements.
type Elements []Element

// Validate refuses a repeated name or id.
func (list Elements) Validate() error {
	return cmp.Or(
		unique(list, "name", func(e Element) string { return e.Name }),
		unique(list, "id", func(e Element) string { return element.Name(e.ID) }))
}

// Registry returns the standard elements and the configured ones.
func (c *Config) Registry() *element.Registry {
	var definitions []element.Definition
	for _, e := range c.Elements {
		definitions = append(definitions, element.Definition(e))
	}
	return element.NewRegistry(definitions)
}
