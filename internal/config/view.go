package config

import (
	"cmp"
	"fmt"

	"github.com/ioam-gateway/ioam-gateway/internal/element"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/view"
)

// Elements are the Information Elements that the operator names.
type Elements []element.Definition

// Validate refuses a repeated name or id.
func (e Elements) Validate() error {
	for _, d := range e {
		if view.IsKeyword(d.Name) {
			return fmt.Errorf("the name %s is taken by a dimension of views", d.Name)
		}
	}
	return cmp.Or(
		unique(e, "name", func(d element.Definition) string { return d.Name }),
		unique(e, "id", func(d element.Definition) string { return element.Name(d.ID) }))
}

// Registry returns the standard elements and the configured ones.
func (c *Config) Registry() *element.Registry { return element.NewRegistry(c.Elements) }

// checkViews waits for the whole file, as elements may come after the views that
// name them.
func (c *Config) checkViews() error {
	if len(c.Views) == 0 {
		return nil
	}
	return view.ValidateAll(c.Views, c.Registry())
}
