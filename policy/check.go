package policy

import (
	"fmt"
	"slices"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// CheckConfig checks each policy of a configuration against the schema, and against the receivers and parameters that
// the policy refers to. It is for the gateway's own use.
func CheckConfig(c *config.Config) error {
	refs := references{parameterUnits: c.ParameterUnits()}
	for _, receiver := range c.Receivers {
		refs.receivers = append(refs.receivers, receiver.Name)
	}
	for i, p := range c.Policies {
		if err := refs.check(p); err != nil {
			return &config.EntryError{List: "policies", Index: i, Err: err}
		}
	}
	return nil
}

// Validate checks one policy against the schema only. It is for the gateway's own use.
func Validate(p config.Policy) error {
	_, err := compile(p)
	return err
}

// references holds the parts of the configuration that a policy can refer to.
type references struct {
	receivers []string
	// parameterUnits maps the name, and also the id, of each parameter to its units in all namespaces.
	parameterUnits map[string][]string
}

// check compiles a policy, and checks that its receivers exist and that its thresholds fit its parameter's unit.
func (refs references) check(c config.Policy) error {
	r, err := compile(c)
	if err != nil {
		return err
	}
	for _, name := range c.Receivers {
		if !slices.Contains(refs.receivers, name) {
			return fmt.Errorf("policy %s: there is no receiver %q, only %q", c.Name, name, refs.receivers)
		}
	}
	if !r.reader.hasUnitPerRow() || r.parameter == "" {
		return nil
	}
	for _, t := range r.allThresholds() {
		if !t.fits("") && !slices.ContainsFunc(refs.parameterUnits[r.parameter], t.fits) {
			return fmt.Errorf("policy %s: %s does not fit the unit of parameter %s: "+
				"use a plain number, or give the parameter its unit under namespaces", c.Name, t.text, r.parameter)
		}
	}
	return nil
}
