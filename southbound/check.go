package southbound

import (
	"fmt"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/normalize"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/view"
)

// CheckConfig checks a configuration's dialects, elements and views.
func CheckConfig(c *config.Config) error {
	for i, e := range c.Exporters {
		if err := normalize.CheckDialect(e.Dialect); err != nil {
			return &config.EntryError{List: "exporters", Index: i, Err: fmt.Errorf("dialect: %w", err)}
		}
	}
	for i, e := range c.Elements {
		if view.IsKeyword(e.Name) {
			err := fmt.Errorf("the name %s is taken by a dimension of views", e.Name)
			return &config.EntryError{List: "elements", Index: i, Err: err}
		}
	}
	if len(c.Views) == 0 {
		return nil
	}
	registry := c.Registry()
	for i := range c.Views {
		// The earlier views have passed, so an error is this one's.
		if err := view.ValidateAll(c.Views[:i+1], registry); err != nil {
			return &config.EntryError{List: "views", Index: i, Err: err}
		}
	}
	return nil
}
