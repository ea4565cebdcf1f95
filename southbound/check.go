package southbound

import (
	"fmt"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/normalize"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/view"
)

// CheckConfig validates the settings that package config cannot: exporters' dialects, the
// names of elements, and views. An error is a *config.EntryError.
func CheckConfig(c *config.Config) error {
	for i, exporter := range c.Exporters {
		if err := normalize.CheckDialect(exporter.Dialect); err != nil {
			return &config.EntryError{List: "exporters", Index: i, Err: fmt.Errorf("dialect: %w", err)}
		}
	}
	for i, element := range c.Elements {
		if view.IsKeyword(element.Name) {
			err := fmt.Errorf("the name %s is taken by a dimension of views", element.Name)
			return &config.EntryError{List: "elements", Index: i, Err: err}
		}
	}
	if len(c.Views) == 0 {
		return nil
	}
	registry := c.ElementRegistry()
	for i := range c.Views {
		// Views 0 to i-1 are already known to be valid, so view i is the cause of any error.
		if err := view.ValidateAll(c.Views[:i+1], registry); err != nil {
			return &config.EntryError{List: "views", Index: i, Err: err}
		}
	}
	return nil
}
