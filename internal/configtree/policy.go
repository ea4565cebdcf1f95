// Package configtree converts policies and views between their configuration structs and rows of the tree.
package configtree

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

var (
	policyList   = schema.ListOf((*gen.Policy)(nil))
	labelList    = schema.ListOf((*gen.Policy_Label)(nil))
	overrideList = schema.ListOf((*gen.Policy_Override)(nil))
)

// PolicyRows converts a valid policy to rows of the tree: the policy's own row, then its labels and its overrides.
func PolicyRows(c config.Policy) []tree.Edit {
	edits := []tree.Edit{{Identity: policyList.Identify(c.Name), Value: PolicyRow(c)}}
	for _, name := range slices.Sorted(maps.Keys(c.Labels)) {
		row := &gen.Policy_Label{Name: &name, Value: new(c.Labels[name])}
		edits = append(edits, tree.Edit{Identity: labelList.Identify(c.Name, name), Value: row})
	}
	for _, o := range c.WithDefaults().Overrides {
		index := strconv.FormatUint(uint64(o.Index), 10)
		edits = append(edits, tree.Edit{Identity: overrideList.Identify(c.Name, index), Value: overrideRow(o)})
	}
	return edits
}

// PolicyRow returns a valid policy's own row. Only the configuration leaves are set.
func PolicyRow(c config.Policy) *gen.Policy {
	c = c.WithDefaults()
	row := &gen.Policy{
		Name:            &c.Name,
		Path:            &c.Path,
		Condition:       gen.IoamGateway_Condition_ABOVE,
		Warning:         optional(c.Warning),
		Critical:        optional(c.Critical),
		Clear:           optional(c.Clear),
		For:             &c.For,
		KeepFiringFor:   &c.KeepFiringFor,
		MinSamples:      &c.MinSamples,
		BaselineWindows: &c.BaselineWindows,
		AbsentFor:       optional(c.AbsentFor),
		AbsentSeverity:  gen.IoamGateway_Severity_WARNING,
		ForgetAfter:     &c.ForgetAfter,
		Receivers:       c.Receivers,
	}
	if c.Condition == "BELOW" {
		row.Condition = gen.IoamGateway_Condition_BELOW
	}
	if c.AbsentSeverity == "CRITICAL" {
		row.AbsentSeverity = gen.IoamGateway_Severity_CRITICAL
	}
	return row
}

func overrideRow(o config.Override) *gen.Policy_Override {
	row := &gen.Policy_Override{
		Index:    &o.Index,
		Warning:  optional(o.Warning),
		Critical: optional(o.Critical),
		Clear:    optional(o.Clear),
	}
	for _, key := range slices.Sorted(maps.Keys(o.Match)) {
		row.Match = append(row.Match, key+"="+o.Match[key])
	}
	return row
}

// optional returns s as the value of a leaf, which is left unset if s is empty.
func optional(s string) *string {
	if s == "" {
		return nil
	}
	return &s
}

// Policies is the inverse of PolicyRows: it returns the policies among a candidate's rows. Each policy's row must
// precede the rows of its labels and overrides.
func Policies(rows []*schema.Row) ([]config.Policy, error) {
	var policies []config.Policy
	indexes := map[string]int{} // into policies, by name
	for _, row := range rows {
		switch v := row.Value.(type) {
		case *gen.Policy:
			indexes[v.GetName()] = len(policies)
			policies = append(policies, policyFromRow(v))
		case *gen.Policy_Label:
			p := &policies[indexes[row.Keys[0]]]
			p.Labels[v.GetName()] = v.GetValue()
		case *gen.Policy_Override:
			o, err := overrideFromRow(v)
			if err != nil {
				return nil, fmt.Errorf("policy %s: %w", row.Keys[0], err)
			}
			p := &policies[indexes[row.Keys[0]]]
			p.Overrides = append(p.Overrides, o)
			// Rows are sorted as text, in which "10" precedes "2".
			slices.SortFunc(p.Overrides, func(a, b config.Override) int { return cmp.Compare(a.Index, b.Index) })
		}
	}
	return policies, nil
}

func policyFromRow(row *gen.Policy) config.Policy {
	return config.Policy{
		Name:      row.GetName(),
		Path:      row.GetPath(),
		Condition: row.GetCondition().String(),
		Thresholds: config.Thresholds{
			Warning:  row.GetWarning(),
			Critical: row.GetCritical(),
			Clear:    row.GetClear(),
		},
		For:             row.GetFor(),
		KeepFiringFor:   row.GetKeepFiringFor(),
		MinSamples:      row.GetMinSamples(),
		BaselineWindows: row.GetBaselineWindows(),
		AbsentFor:       row.GetAbsentFor(),
		AbsentSeverity:  row.GetAbsentSeverity().String(),
		ForgetAfter:     row.GetForgetAfter(),
		Labels:          map[string]string{},
		Receivers:       row.Receivers,
	}
}

func overrideFromRow(row *gen.Policy_Override) (config.Override, error) {
	if row.GetIndex() == 0 {
		return config.Override{}, errors.New("overrides are numbered from 1")
	}
	keys := map[string]string{}
	for _, match := range row.Match {
		key, value, ok := strings.Cut(match, "=")
		if _, repeated := keys[key]; !ok || repeated {
			return config.Override{}, fmt.Errorf("match %q is not key=value with a key of its own", match)
		}
		keys[key] = value
	}
	return config.Override{
		Index:      row.GetIndex(),
		Match:      keys,
		Thresholds: config.Thresholds{Warning: row.GetWarning(), Critical: row.GetCritical(), Clear: row.GetClear()},
	}, nil
}
