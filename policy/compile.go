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

// The limits on one policy.
const (
	maxNameLength = 128
	maxLabels     = 32
	maxOverrides  = 256
)

// compile checks a policy against the schema, and returns its rule.
func compile(c config.Policy) (*rule, error) {
	if !isValidName(c.Name) {
		return nil, fmt.Errorf("a policy needs a name, of at most %d printable characters", maxNameLength)
	}
	r := &rule{config: c.WithDefaults()}
	// Each step may use the results of the steps before it.
	for _, step := range []func() error{
		r.compilePath,
		r.compileOptions,
		r.compileDurations,
		r.compileThresholds,
		r.compileOverrides,
		r.checkLabels,
	} {
		if err := step(); err != nil {
			return nil, fmt.Errorf("policy %s: %w", c.Name, err)
		}
	}
	return r, nil
}

// isValidName reports whether name can name a policy. "*" cannot, because it is a wildcard in a gNMI path.
func isValidName(name string) bool {
	return name != "" && name != "*" && len(name) <= maxNameLength && !strings.ContainsFunc(name, unicode.IsControl)
}

func (r *rule) compilePath() error {
	text := r.config.Path
	if text == "" {
		return errors.New("path is missing")
	}
	path, err := ygot.StringToStructuredPath(text)
	if err != nil {
		return fmt.Errorf("path: %w", err)
	}
	pattern, err := match.Compile(path.GetElem())
	if err != nil {
		return fmt.Errorf("path: %w", err)
	}
	var leaves []*schema.Leaf
	for _, selection := range pattern {
		leaves = slices.AppendSeq(leaves, selection.Leaves.In(selection.List))
	}
	leaf := leaves[0]
	switch {
	case len(leaves) > 1:
		return fmt.Errorf("path %s selects %d leaves; a policy watches one numeric leaf", text, len(leaves))
	case leaf.Kind != schema.Uint && leaf.Kind != schema.Int:
		return fmt.Errorf("path %s is not a numeric leaf", text)
	case leaf.List == alertList || leaf.List == policyList || leaf.List == overrideList:
		return fmt.Errorf("path %s is not a measurement: a policy cannot watch policies or alerts", text)
	case slices.Contains([]string{"incidents", "diagnosis"}, leaf.List.Steps[0].Name):
		return fmt.Errorf(`path %s is not a measurement: for incidents, give a receiver "incidents: true"`, text)
	}
	r.selection = pattern[0]
	r.reader = newLeafReader(leaf)
	for _, elem := range path.GetElem() {
		if parameter, ok := elem.GetKey()["parameter"]; ok && parameter != "*" {
			r.parameter = parameter
		}
	}
	return nil
}

// compileOptions compiles condition and absent-severity, and checks min-samples.
func (r *rule) compileOptions() error {
	switch r.config.Condition {
	case "ABOVE":
		r.condition = above
	case "BELOW":
		r.condition = below
	default:
		return fmt.Errorf("condition %q is neither above nor below", strings.ToLower(r.config.Condition))
	}
	switch r.config.AbsentSeverity {
	case "WARNING":
		r.absentSeverity = warning
	case "CRITICAL":
		r.absentSeverity = critical
	default:
		given := strings.ToLower(r.config.AbsentSeverity)
		return fmt.Errorf("absent-severity %q is neither warning nor critical", given)
	}
	if r.config.MinSamples > 1 && r.reader.count == nil {
		return errors.New("min-samples needs a leaf of a summary, which counts its samples")
	}
	return nil
}

func (r *rule) compileDurations() error {
	for _, setting := range []struct {
		name, text string
		target     *time.Duration
	}{
		{"for", r.config.For, &r.holdDuration},
		{"keep-firing-for", r.config.KeepFiringFor, &r.keepFiringFor},
		{"absent-for", r.config.AbsentFor, &r.absentFor},
		{"forget-after", r.config.ForgetAfter, &r.forgetAfter},
	} {
		if setting.text == "" {
			continue
		}
		d, err := quantity.ParseDuration(setting.text)
		if err != nil {
			return fmt.Errorf("%s: %w", setting.name, err)
		}
		*setting.target = d
	}
	if r.config.AbsentFor != "" && min(r.absentFor, r.forgetAfter) == 0 {
		return errors.New("absent-for and forget-after must be more than 0")
	}
	return nil
}

func (r *rule) compileThresholds() error {
	set, err := r.parseThresholdSet(r.config.Thresholds)
	if err != nil {
		return err
	}
	if set.warning == nil && set.critical == nil && r.absentFor == 0 && len(r.config.Overrides) == 0 {
		return errors.New("it needs warning, critical or absent-for")
	}
	r.thresholds = set
	return nil
}

func (r *rule) compileOverrides() error {
	if len(r.config.Overrides) > maxOverrides {
		return fmt.Errorf("it has more than %d overrides", maxOverrides)
	}
	for _, o := range r.config.Overrides {
		compiled, err := r.compileOverride(o)
		if err != nil {
			return fmt.Errorf("override %d: %w", o.Index, err)
		}
		r.overrides = append(r.overrides, compiled)
	}
	return nil
}

func (r *rule) compileOverride(o config.Override) (override, error) {
	if len(o.Match) == 0 || o.Thresholds == (config.Thresholds{}) {
		return override{}, errors.New("it needs keys to match, and a threshold")
	}
	selection, err := narrow(r.selection, o.Match)
	if err != nil {
		return override{}, err
	}

	inherited := r.config.Thresholds
	merged := config.Thresholds{
		Warning:  cmp.Or(o.Warning, inherited.Warning),
		Critical: cmp.Or(o.Critical, inherited.Critical),
		Clear:    o.Clear,
	}
	// The policy's clear threshold was chosen for the policy's warning threshold, and may not suit another.
	if merged.Clear == "" && merged.Warning == inherited.Warning && merged.Warning != "" {
		merged.Clear = inherited.Clear
	}
	thresholds, err := r.parseThresholdSet(merged)
	if err != nil {
		return override{}, err
	}
	return override{selection: selection, thresholds: thresholds}, nil
}

// narrow restricts a selection to the rows with these key values. A key is given by its YANG name or by its label.
func narrow(selection match.Selection, keys map[string]string) (match.Selection, error) {
	list := selection.List
	for _, name := range slices.Sorted(maps.Keys(keys)) {
		i := slices.IndexFunc(list.Keys, func(key *schema.Leaf) bool { return key.Name == name || key.Label() == name })
		if i < 0 {
			nearest := suggest.Nearest(name, keyLabels(list))
			return match.Selection{}, fmt.Errorf("the rows have no key %q; the nearest is %q", name, nearest)
		}
		narrowed, err := selection.Where(i, keys[name])
		if err != nil {
			return match.Selection{}, err
		}
		selection = narrowed
	}
	return selection, nil
}

// parseThresholdSet parses the thresholds of the rule or of an override, and checks their order.
func (r *rule) parseThresholdSet(given config.Thresholds) (set thresholdSet, err error) {
	set.warning, err = r.parseThreshold("warning", given.Warning)
	if err != nil {
		return set, err
	}
	set.critical, err = r.parseThreshold("critical", given.Critical)
	if err != nil {
		return set, err
	}
	set.clear, err = r.parseThreshold("clear", given.Clear)
	if err != nil {
		return set, err
	}
	switch mildest := cmp.Or(set.warning, set.critical); {
	case r.isWorseThreshold(set.warning, set.critical):
		return set, fmt.Errorf("critical %s is on the wrong side of warning %s", given.Critical, given.Warning)
	case set.clear != nil && mildest == nil:
		return set, fmt.Errorf("clear %s needs a warning or a critical threshold", given.Clear)
	case r.isWorseThreshold(set.clear, mildest):
		return set, fmt.Errorf("clear %s is on the wrong side of the threshold %s", given.Clear, mildest.text)
	}
	return set, nil
}

// parseThreshold parses the setting with that name. It returns nil if text is empty.
func (r *rule) parseThreshold(name, text string) (*threshold, error) {
	if text == "" {
		return nil, nil
	}
	q, err := quantity.Parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	t := &threshold{Quantity: q, text: text}
	switch unit := r.reader.leaf.Units; {
	case t.relative() && t.Value <= 0:
		return nil, fmt.Errorf("%s %s must be more than 0x", name, text)
	case !r.reader.hasUnitPerRow() && !t.fits(unit):
		return nil, fmt.Errorf("%s %s does not fit the leaf's unit, %s", name, text, cmp.Or(unit, "a plain number"))
	}
	return t, nil
}

// isWorseThreshold reports whether a is further towards a breach than b. It returns false if either is nil, or if the
// two cannot be compared without a row.
func (r *rule) isWorseThreshold(a, b *threshold) bool {
	if a == nil || b == nil {
		return false
	}
	if a.Dimension == b.Dimension {
		return r.condition.worse(a.Value, b.Value)
	}
	aValue, aFits := a.In(r.reader.fixedUnit)
	bValue, bFits := b.In(r.reader.fixedUnit)
	return aFits && bFits && r.condition.worse(aValue, bValue)
}

// labelName matches the label names of Prometheus, which also reserves the names that start with "__".
var labelName = regexp.MustCompile(`^[a-zA-Z_][a-zA-Z0-9_]*$`)

func (r *rule) checkLabels() error {
	if len(r.config.Labels) > maxLabels {
		return fmt.Errorf("it has more than %d labels", maxLabels)
	}
	reserved := append(keyLabels(r.selection.List), "alertname", "severity")
	for _, name := range slices.Sorted(maps.Keys(r.config.Labels)) {
		switch {
		case !labelName.MatchString(name) || strings.HasPrefix(name, "__"):
			return fmt.Errorf("label %q is not valid in Prometheus: use letters, digits and _", name)
		case slices.Contains(reserved, name):
			return fmt.Errorf("label %s is one that the gateway sets", name)
		}
	}
	return nil
}

// keyLabels returns the label names of a list's keys.
func keyLabels(list *schema.List) []string {
	var labels []string
	for _, key := range list.Keys {
		labels = append(labels, key.Label())
	}
	return labels
}
