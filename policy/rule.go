package policy

import (
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// A rule is the compiled configuration of a policy. It is immutable.
type rule struct {
	config config.Policy // with its defaults filled in

	selection match.Selection
	// parameter is the value that the path gives the key "parameter", or "" if the path gives none.
	parameter string
	reader    leafReader

	condition  condition
	thresholds thresholdSet
	overrides  []override

	holdDuration   time.Duration // the setting "for"
	keepFiringFor  time.Duration
	absentFor      time.Duration // 0 if it is not set
	forgetAfter    time.Duration
	absentSeverity severity
}

// An override replaces a rule's thresholds in the rows that it selects.
type override struct {
	selection  match.Selection
	thresholds thresholdSet
}

// thresholdsFor returns the thresholds of the first override that selects a row, or else the rule's own.
func (r *rule) thresholdsFor(id *schema.Identity) *thresholdSet {
	for i := range r.overrides {
		if r.overrides[i].selection.Contains(id) {
			return &r.overrides[i].thresholds
		}
	}
	return &r.thresholds
}

// allThresholds returns the thresholds of the rule, and then those of its overrides.
func (r *rule) allThresholds() []*threshold {
	all := []*threshold{r.thresholds.warning, r.thresholds.critical, r.thresholds.clear}
	for _, o := range r.overrides {
		all = append(all, o.thresholds.warning, o.thresholds.critical, o.thresholds.clear)
	}
	return slices.DeleteFunc(all, func(t *threshold) bool { return t == nil })
}

// breachesWithoutChange reports whether a row can be in breach in a window that does not change the row. The policy
// must then track every row, because the window's changes do not list them all.
func (r *rule) breachesWithoutChange() bool {
	switch {
	case !r.reader.everyWindow:
		return false
	case !r.reader.leaf.Counter:
		return true
	}
	// An unchanged counter has an increase of 0.
	return r.condition == below ||
		slices.ContainsFunc(r.allThresholds(), func(t *threshold) bool { return t.Value < 0 })
}
