package policy

import (
	"errors"
	"fmt"
	"strings"

	"github.com/openconfig/ygot/ygot"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/quantity"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

// Config is a policy as it is given. Its keys are the leaves of
// /policies/policy/config.
type Config struct {
	Name      string `yaml:"name"`
	Path      string `yaml:"path"`
	Condition string `yaml:"condition"`
	Warning   string `yaml:"warning"`
	Critical  string `yaml:"critical"`
}

// Validate checks the policy against the schema and for sense.
func (c *Config) Validate() error {
	_, err := compile(*c)
	return err
}

// A rule is a compiled policy.
type rule struct {
	Config
	selection tree.Selection
	gauge     gauge
	// sign is 1 if greater is worse, and -1 if less is.
	sign              float64
	warning, critical *quantity.Quantity
}

func compile(c Config) (*rule, error) {
	if c.Name == "" {
		return nil, errors.New("a policy needs a name")
	}
	r := &rule{Config: c}
	for _, step := range []func() error{r.compilePath, r.compileCondition, r.compileThresholds} {
		if err := step(); err != nil {
			return nil, fmt.Errorf("policy %s: %w", c.Name, err)
		}
	}
	return r, nil
}

func (r *rule) compilePath() error {
	if r.Path == "" {
		return errors.New("path is missing")
	}
	path, err := ygot.StringToStructuredPath(r.Path)
	if err != nil {
		return fmt.Errorf("path: %w", err)
	}
	pattern, err := tree.Compile(path.GetElem())
	if err != nil {
		return fmt.Errorf("path: %w", err)
	}
	var leaves []*tree.Leaf
	for _, s := range pattern {
		for leaf := range s.Leaves.In(s.List) {
			leaves = append(leaves, leaf)
		}
	}
	switch leaf := leaves[0]; {
	case len(leaves) > 1:
		return fmt.Errorf("path %s selects %d leaves; a policy watches one", r.Path, len(leaves))
	case leaf.Kind != tree.Uint && leaf.Kind != tree.Int:
		return fmt.Errorf("path %s is not a numeric leaf", r.Path)
	case leaf.List == alertList || leaf.List == policyList:
		return fmt.Errorf("path %s is not a measurement: a policy cannot watch policies or alerts", r.Path)
	}
	r.selection, r.gauge = pattern[0], newGauge(leaves[0])
	return nil
}

func (r *rule) compileCondition() error {
	switch strings.ToLower(r.Condition) {
	case "", "above":
		r.sign = 1
	case "below":
		r.sign = -1
	default:
		return fmt.Errorf("condition %q is neither above nor below", r.Condition)
	}
	return nil
}

func (r *rule) compileThresholds() (err error) {
	if r.warning, err = r.threshold("warning", r.Warning); err != nil {
		return err
	}
	if r.critical, err = r.threshold("critical", r.Critical); err != nil {
		return err
	}
	w, c := r.warning, r.critical
	switch {
	case w == nil && c == nil:
		return errors.New("it needs a warning or a critical threshold")
	case w != nil && c != nil && w.Dimension == c.Dimension && r.sign*c.Value < r.sign*w.Value:
		return fmt.Errorf("critical %s is milder than warning %s", r.Critical, r.Warning)
	}
	return nil
}

func (r *rule) threshold(name, text string) (*quantity.Quantity, error) {
	if text == "" {
		return nil, nil
	}
	q, err := quantity.Parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if _, fits := q.In(quantity.UnitNamed(r.gauge.leaf.Units)); !fits && r.gauge.unit == nil {
		return nil, fmt.Errorf("%s %s does not fit a leaf in %s", name, text, r.gauge.leaf.Units)
	}
	return &q, nil
}

// row returns the policy as the tree shows it.
func (r *rule) row() *gen.Policy {
	p := &gen.Policy{Name: &r.Name, Path: &r.Path, Condition: gen.IoamGateway_Condition_ABOVE}
	if r.sign < 0 {
		p.Condition = gen.IoamGateway_Condition_BELOW
	}
	if r.warning != nil {
		p.Warning = &r.Warning
	}
	if r.critical != nil {
		p.Critical = &r.Critical
	}
	return p
}
