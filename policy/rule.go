package policy

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/openconfig/ygot/ygot"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/quantity"
	"github.com/ioam-gateway/ioam-gateway/internal/suggest"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// Caps on one policy.
const (
	maxName      = 128
	maxLabels    = 32
	maxOverrides = 256
)

// A rule is a compiled policy.
type rule struct {
	config.Policy
	selection match.Selection
	// parameter is the path's key of that name, if it has one.
	parameter string
	gauge     gauge
	// sign is 1 if greater is worse, and -1 if less is.
	sign      float64
	limits    limits
	overrides []override

	pendingFor, keepFiringFor, absentFor, forgetAfter time.Duration
	absentLevel                                       uint8
}

type override struct {
	selection match.Selection
	limits    limits
}

func compile(c config.Policy) (*rule, error) {
	if c.Name == "" || c.Name == "*" || len(c.Name) > maxName || strings.ContainsFunc(c.Name, unicode.IsControl) {
		return nil, fmt.Errorf("a policy needs a name, of at most %d printable characters", maxName)
	}
	r := &rule{Policy: c.WithDefaults()}
	for _, step := range []func() error{r.compilePath, r.compileChoices, r.compileTimes, r.compileThresholds, r.checkLabels} {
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
	pattern, err := match.Compile(path.GetElem())
	if err != nil {
		return fmt.Errorf("path: %w", err)
	}
	var leaves []*schema.Leaf
	for _, s := range pattern {
		leaves = slices.AppendSeq(leaves, s.Leaves.In(s.List))
	}
	switch leaf := leaves[0]; {
	case len(leaves) > 1:
		return fmt.Errorf("path %s selects %d leaves; a policy watches one numeric leaf", r.Path, len(leaves))
	case leaf.Kind != schema.Uint && leaf.Kind != schema.Int:
		return fmt.Errorf("path %s is not a numeric leaf", r.Path)
	case slices.Contains([]*schema.List{alertList, policyList, overrideList}, leaf.List):
		return fmt.Errorf("path %s is not a measurement: a policy cannot watch policies or alerts", r.Path)
	}
	r.selection, r.gauge = pattern[0], newGauge(leaves[0])
	for _, elem := range path.GetElem() {
		if parameter, ok := elem.GetKey()["parameter"]; ok && parameter != "*" {
			r.parameter = parameter
		}
	}
	return nil
}

func (r *rule) compileChoices() error {
	r.sign = map[string]float64{"ABOVE": 1, "BELOW": -1}[r.Condition]
	r.absentLevel = map[string]uint8{"WARNING": warning, "CRITICAL": critical}[r.AbsentSeverity]
	switch {
	case r.sign == 0:
		return fmt.Errorf("condition %q is neither above nor below", strings.ToLower(r.Condition))
	case r.absentLevel == 0:
		return fmt.Errorf("absent-severity %q is neither warning nor critical", strings.ToLower(r.AbsentSeverity))
	case r.MinSamples > 1 && r.gauge.count == nil:
		return errors.New("min-samples needs a leaf of a summary, which counts its samples")
	}
	return nil
}

func (r *rule) compileTimes() error {
	for _, t := range []struct {
		name, text string
		to         *time.Duration
	}{
		{"for", r.For, &r.pendingFor},
		{"keep-firing-for", r.KeepFiringFor, &r.keepFiringFor},
		{"absent-for", r.AbsentFor, &r.absentFor},
		{"forget-after", r.ForgetAfter, &r.forgetAfter},
	} {
		if t.text == "" {
			continue
		}
		d, err := quantity.ParseDuration(t.text)
		if err != nil {
			return fmt.Errorf("%s: %w", t.name, err)
		}
		*t.to = d
	}
	if r.AbsentFor != "" && min(r.absentFor, r.forgetAfter) == 0 {
		return errors.New("absent-for and forget-after must be more than 0")
	}
	return nil
}

func (r *rule) compileThresholds() (err error) {
	if r.limits, err = r.compileLimits(r.Thresholds); err != nil {
		return err
	}
	switch {
	case r.Warning == "" && r.Critical == "" && r.absentFor == 0 && len(r.Overrides) == 0:
		return errors.New("it needs warning, critical or absent-for")
	case len(r.Overrides) > maxOverrides:
		return fmt.Errorf("it has more than %d overrides", maxOverrides)
	}
	for _, o := range r.Overrides {
		compiled, err := r.compileOverride(o)
		if err != nil {
			return fmt.Errorf("override %d: %w", o.Index, err)
		}
		r.overrides = append(r.overrides, compiled)
	}
	return nil
}

func (r *rule) compileOverride(o config.Override) (compiled override, err error) {
	if len(o.Match) == 0 || o.Thresholds == (config.Thresholds{}) {
		return compiled, errors.New("it needs keys to match, and a threshold")
	}
	compiled.selection = r.selection
	for _, name := range slices.Sorted(maps.Keys(o.Match)) {
		keys := r.selection.List.Keys
		i := slices.IndexFunc(keys, func(key *schema.Leaf) bool { return key.Name == name || key.Label() == name })
		if i < 0 {
			return compiled, fmt.Errorf("the rows have no key %q; the nearest is %q", name, suggest.Nearest(name, keyLabels(r.selection.List)))
		}
		if compiled.selection, err = compiled.selection.Where(i, o.Match[name]); err != nil {
			return compiled, err
		}
	}
	// The policy's clear goes with its own thresholds, and may not suit others.
	t := config.Thresholds{Warning: cmp.Or(o.Warning, r.Warning), Critical: cmp.Or(o.Critical, r.Critical), Clear: o.Clear}
	if t.Clear == "" && t.Warning == r.Warning && t.Warning != "" {
		t.Clear = r.Clear
	}
	compiled.limits, err = r.compileLimits(t)
	return compiled, err
}

func keyLabels(list *schema.List) (labels []string) {
	for _, key := range list.Keys {
		labels = append(labels, key.Label())
	}
	return labels
}

var labelName = regexp.MustCompile(`^[a-zA-Z_][a-zA-Z0-9_]*$`)

func (r *rule) checkLabels() error {
	if len(r.Labels) > maxLabels {
		return fmt.Errorf("it has more than %d labels", maxLabels)
	}
	taken := append(keyLabels(r.selection.List), "alertname", "severity")
	for _, name := range slices.Sorted(maps.Keys(r.Labels)) {
		switch {
		case !labelName.MatchString(name) || strings.HasPrefix(name, "__"):
			return fmt.Errorf("label %q is not valid in Prometheus: use letters, digits and _", name)
		case slices.Contains(taken, name):
			return fmt.Errorf("label %s is one that the gateway sets", name)
		}
	}
	return nil
}

// limitsOf returns the thresholds that apply to a row.
func (r *rule) limitsOf(id *schema.Identity) *limits {
	for i := range r.overrides {
		if r.overrides[i].selection.Contains(id) {
			return &r.overrides[i].limits
		}
	}
	return &r.limits
}

// anyThreshold reports whether f is true of a threshold of the rule.
func (r *rule) anyThreshold(f func(*threshold) bool) bool {
	return r.limits.contains(f) || slices.ContainsFunc(r.overrides, func(o override) bool { return o.limits.contains(f) })
}
