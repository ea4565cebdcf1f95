package main

import (
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/test/internal/sim"
)

// An incident must close within hold of its fault's end, plus minMargin or two exports, whichever is longer.
const (
	hold      = time.Minute
	minMargin = 30 * time.Second
)

// A verdict compares a network's transitions with its ground truth.
type verdict struct {
	errors     []string
	detections []time.Duration // from its start, for each fault that gave the right incident
}

// isRight reports whether each fault gave one incident with the right cause and place, which closed
// in time, and nothing else fired.
func (v *verdict) isRight() bool { return len(v.errors) == 0 }

func (v *verdict) addError(format string, args ...any) {
	v.errors = append(v.errors, fmt.Sprintf(format, args...))
}

// judge returns the verdict on transitions, which are in the order of time.
func judge(faults []sim.Fault, transitions []alert.Transition, exportInterval time.Duration) verdict {
	var v verdict
	expected := map[int]bool{} // by index in transitions
	for _, fault := range faults {
		name := fmt.Sprintf("%s at %s", fault.Cause, fault.Places[0].Name)
		opened := slices.IndexFunc(transitions, func(t alert.Transition) bool { return reports(t, fault) })
		if opened < 0 {
			v.addError("missed %s", name)
			continue
		}
		expected[opened] = true
		v.detections = append(v.detections, transitions[opened].Time.Sub(fault.Start))

		later := transitions[opened:]
		closed := slices.IndexFunc(later, func(t alert.Transition) bool {
			return t.Status == alert.Resolved && t.Subject == later[0].Subject
		})
		if closed < 0 {
			v.addError("%s never closed", name)
			continue
		}
		sinceEnd := later[closed].Time.Sub(fault.End)
		switch {
		case sinceEnd <= 0:
			v.addError("%s closed %s before the fault's end", name, seconds(-sinceEnd))
		case sinceEnd > hold+max(minMargin, 2*exportInterval):
			v.addError("%s closed only %s after the fault's end", name, seconds(sinceEnd))
		}
	}
	for i, t := range transitions {
		if t.Status == alert.Firing && !expected[i] {
			v.addError("unexpected %s at %s", t.Cause, t.Annotations["resource"])
		}
	}
	return v
}

// reports reports whether t opens an incident for the fault. A place that the exports cannot tell
// from the right one is accepted only if the text names the right one.
func reports(t alert.Transition, fault sim.Fault) bool {
	if t.Status != alert.Firing || t.Cause != string(fault.Cause) || !t.Time.After(fault.Start) {
		return false
	}
	isResource := func(p sim.Place) bool { return p.Resource == t.Annotations["resource"] }
	if slices.ContainsFunc(fault.Places, isResource) {
		return true
	}
	isNamed := func(p sim.Place) bool {
		return regexp.MustCompile(`\b` + regexp.QuoteMeta(p.Name) + `\b`).MatchString(t.Text)
	}
	return slices.ContainsFunc(fault.Indistinguishable, isResource) && slices.ContainsFunc(fault.Places, isNamed)
}
