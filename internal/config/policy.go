package config

import (
	"fmt"
	"strconv"

	"github.com/ioam-gateway/ioam-gateway/internal/northbound/notify"
	"github.com/ioam-gateway/ioam-gateway/internal/policy"
)

// MaxPolicies caps the policies of the file and of gNMI Set together.
const MaxPolicies = 1000

// Policies are the configured policies.
type Policies []policy.Config

// Validate refuses a repeated name.
func (p Policies) Validate() error {
	if len(p) > MaxPolicies {
		return fmt.Errorf("there are more than %d policies", MaxPolicies)
	}
	return unique(p, "name", func(c policy.Config) string { return c.Name })
}

// Receivers are the configured receivers of alerts.
type Receivers []notify.Config

// Validate refuses a repeated name.
func (r Receivers) Validate() error {
	return unique(r, "name", func(c notify.Config) string { return c.Name })
}

// Surroundings returns what a policy can refer to.
func (c *Config) Surroundings() policy.Surroundings {
	s := policy.Surroundings{Units: map[string][]string{}}
	for _, r := range c.Receivers {
		s.Receivers = append(s.Receivers, r.Name)
	}
	add := func(parameter, unit string) { s.Units[parameter] = append(s.Units[parameter], unit) }
	for name, unit := range c.Normalize().Units() {
		add(name, unit)
	}
	for _, n := range c.Namespaces {
		for _, p := range n.Parameters {
			add(p.Name, p.Unit)
			add(strconv.FormatUint(uint64(*p.ID), 10), p.Unit)
		}
	}
	return s
}

func (c *Config) checkPolicies() error {
	s := c.Surroundings()
	for _, p := range c.Policies {
		if err := p.Check(s); err != nil {
			return err
		}
	}
	return nil
}
