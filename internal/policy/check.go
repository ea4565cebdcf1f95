package policy

import (
	"fmt"
	"slices"
)

// Surroundings are what a policy can refer to in the rest of the configuration.
type Surroundings struct {
	Receivers []string
	// Units has the units that a parameter has in any namespace, by its name and by
	// its id.
	Units map[string][]string
}

// Check is Validate, and also checks what the policy refers to.
func (c *Config) Check(s Surroundings) error {
	r, err := compile(*c)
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
