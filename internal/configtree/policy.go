// Package configtree converts policies and views between their configuration and rows of
// the tree.
package configtree

import (
	"cmp"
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

// optional returns a leaf that is absent if it is empty.
func optional(s string) *string {
	if s == "" {
		return nil
	}
	return &s
}

// PolicyRows returns a valid policy as rows of the tree, its own first.
func PolicyRows(c config.Policy) []tree.Edit {
	edits := []tree.Edit{{Identity: policyList.Identify(c.Name), Value: PolicyRow(c)}}
	for _, name := range slices.Sorted(maps.Keys(c.Labels)) {
		edits = append(edits, tree.Edit{
			Identity: labelList.Identify(c.Name, name), Value: &gen.Policy_Label{Name: &name, Value: new(c.Labels[name])},
		})
	}
	for _, o := range c.WithDefaults().Overrides {
		row := &gen.Policy_Override{Index: &o.Index, Warning: optional(o.Warning), Critical: optional(o.Critical), Clear: optional(o.Clear)}
		for _, key := range slices.Sorted(maps.Keys(o.Match)) {
			row.Match = append(row.Match, key+"="+o.Match[key])
		}
		edits = append(edits, tree.Edit{Identity: overrideList.Identify(c.Name, strconv.FormatUint(uint64(o.Index), 10)), Value: row})
	}
	return edits
}

// PolicyRow returns a valid policy's own row, with only its configuration set.
func PolicyRow(c config.Policy) *gen.Policy {
	c = c.WithDefaults()
	p := &gen.Policy{
		Name: &c.Name, Path: &c.Path, Condition: gen.IoamGateway_Condition_ABOVE,
		Warning: optional(c.Warning), Critical: optional(c.Critical), Clear: optional(c.Clear),
		For: &c.For, KeepFiringFor: &c.KeepFiringFor, MinSamples: &c.MinSamples, BaselineWindows: &c.BaselineWindows,
		AbsentFor: optional(c.AbsentFor), AbsentSeverity: gen.IoamGateway_Severity_WARNING, ForgetAfter: &c.ForgetAfter,
		Receivers: c.Receivers,
	}
	if c.Condition == "BELOW" {
		p.Condition = gen.IoamGateway_Condition_BELOW
	}
	if c.AbsentSeverity == "CRITICAL" {
		p.AbsentSeverity = gen.IoamGateway_Severity_CRITICAL
	}
	return p
}

// Policies is the reverse of PolicyRows, for the policies among a candidate's rows.
func Policies(rows []*schema.Row) ([]config.Policy, error) {
	var configs []config.Policy
	index := map[string]int{}
	for _, row := range rows {
		switch v := row.Value.(type) {
		case *gen.Policy:
			index[v.GetName()] = len(configs)
			configs = append(configs, config.Policy{
				Name: v.GetName(), Path: v.GetPath(), Condition: v.GetCondition().String(),
				Thresholds: config.Thresholds{Warning: v.GetWarning(), Critical: v.GetCritical(), Clear: v.GetClear()},
				For:        v.GetFor(), KeepFiringFor: v.GetKeepFiringFor(), MinSamples: v.GetMinSamples(), BaselineWindows: v.GetBaselineWindows(),
				AbsentFor: v.GetAbsentFor(), AbsentSeverity: v.GetAbsentSeverity().String(), ForgetAfter: v.GetForgetAfter(),
				Receivers: v.Receivers, Labels: map[string]string{},
			})
		case *gen.Policy_Label:
			configs[index[row.Keys[0]]].Labels[v.GetName()] = v.GetValue()
		case *gen.Policy_Override:
			o := config.Override{Index: v.GetIndex(), Match: map[string]string{}, Thresholds: config.Thresholds{Warning: v.GetWarning(), Critical: v.GetCritical(), Clear: v.GetClear()}}
			if o.Index == 0 {
				return nil, fmt.Errorf("policy %s: overrides are numbered from 1", row.Keys[0])
			}
			for _, match := range v.Match {
				key, value, ok := strings.Cut(match, "=")
				if _, repeated := o.Match[key]; !ok || repeated {
					return nil, fmt.Errorf("policy %s: match %q is not key=value with a key of its own", row.Keys[0], match)
				}
				o.Match[key] = value
			}
			c := &configs[index[row.Keys[0]]]
			c.Overrides = append(c.Overrides, o)
			slices.SortFunc(c.Overrides, func(a, b config.Override) int { return cmp.Compare(a.Index, b.Index) })
		}
	}
	return configs, nil
}
