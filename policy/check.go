package policy

import (
	"fmt"
	"slices"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// references are what a policy can refer to in the rest of the configuration.
type references struct {
	Receivers []string
	// Units has the units that a parameter has in any namespace, by its name and by
	// its id.
	Units map[string][]string
}

// CheckConfig checks each policy of a configuration against the schema, and against the
// receivers and parameters that it refers to. It is for the gateway's own use.
func CheckConfig(c *config.Config) error {
	refs := references{Units: c.ParameterUnits()}
	for _, r := range c.Receivers {
		refs.Receivers = append(refs.Receivers, r.Name)
	}
	for i, p := range c.Policies {
		if err := refs.check(p); err != nil {
			return &config.EntryError{List: "policies", Index: i, Err: err}
		}
	}
	return nil
}

// Validate checks one policy against the schema alone. It is for the gateway's own use.
func Validate(p config.Policy) error {
	_, err := compile(p)
	return err
}

func (s references) check(c config.Policy) error {
	r, err := compile(c)
	if err != nil {
		return err
	}
	for _, name := range c.Receivers {
		if !slices.Contains(s.Receivers, name) {
			return fmt.Errorf("policy %s: there is no receiver %q, only %q", c.Name, name, s.Receivers)
		}
	}
	if r.gauge.unit == nil || r.parameter == "" {
		return nil
	}
	r.anyThreshold(func(t *threshold) bool {
		if !t.fits("") && !slices.ContainsFunc(s.Units[r.parameter], t.fits) {
			err = fmt.Errorf("policy %s: %s does not fit the unit of parameter %s: use a plain number, or give the parameter its unit under namespaces",
				c.Name, t.text, r.parameter)
		}
		return err != nil
	})
	return err
}
