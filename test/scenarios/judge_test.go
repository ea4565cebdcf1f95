package main

import (
	"slices"
	"testing"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/test/internal/sim"
)

// lossFault lasts from second 100 to second 200.
var lossFault = sim.Fault{
	Cause: sim.Loss, Start: time.Unix(100, 0), End: time.Unix(200, 0),
	Places:            []sim.Place{{Resource: "right", Name: "1 → 2"}},
	Indistinguishable: []sim.Place{{Resource: "alike", Name: "2 → 3"}},
}

// incident returns the transitions of an incident that opens and closes at the given seconds.
func incident(cause sim.Cause, resource, text string, opens, closes int64) []alert.Transition {
	opened := alert.Transition{
		Time: time.Unix(opens, 0), Status: alert.Firing, Cause: string(cause), Subject: string(cause) + resource,
		Text: text, Annotations: map[string]string{"resource": resource},
	}
	closed := opened
	closed.Time = time.Unix(closes, 0)
	closed.Status = alert.Resolved
	return []alert.Transition{opened, closed}
}

func TestJudge(t *testing.T) {
	right := incident(sim.Loss, "right", "", 115, 290)
	for _, c := range []struct {
		name        string
		transitions []alert.Transition
		isRight     bool
	}{
		{"right", right, true},
		{"missed", nil, false},
		{"wrong cause", incident(sim.LinkDelay, "right", "", 115, 270), false},
		{"wrong place", incident(sim.Loss, "other", "link 1 → 2", 115, 270), false},
		{"opens before the fault", incident(sim.Loss, "right", "", 95, 270), false},
		{"closes during the fault", incident(sim.Loss, "right", "", 115, 195), false},
		{"closes late", incident(sim.Loss, "right", "", 115, 295), false},
		{"never closes", right[:1], false},
		{"opens twice", slices.Concat(right, incident(sim.Loss, "right", "", 295, 360)), false},
		{"another incident", slices.Concat(right, incident(sim.Clock, "other", "", 295, 360)), false},
		{"alike, and names the right place", incident(sim.Loss, "alike", "link 2 → 3 or 1 → 2", 115, 270), true},
		{"alike, and names only itself", incident(sim.Loss, "alike", "link 2 → 3", 115, 270), false},
		{"alike, and names longer ids", incident(sim.Loss, "alike", "link 11 → 2 or 1 → 22", 115, 270), false},
	} {
		v := judge([]sim.Fault{lossFault}, c.transitions, time.Second)
		if v.isRight() != c.isRight {
			t.Errorf("%s: right is %t, with the errors %q", c.name, v.isRight(), v.errors)
		}
	}
}

func TestJudgeAllowsTwoSlowExports(t *testing.T) {
	faults := []sim.Fault{lossFault}
	v := judge(faults, incident(sim.Loss, "right", "", 170, 380), time.Minute)
	if !v.isRight() || !slices.Equal(v.detections, []time.Duration{70 * time.Second}) {
		t.Errorf("got %+v, want no errors and 70 s to detect", v)
	}
	v = judge(faults, incident(sim.Loss, "right", "", 170, 385), time.Minute)
	if v.isRight() {
		t.Error("an incident closed 185 s after its fault, and was judged right")
	}
}

func TestJudgeHealthyNetwork(t *testing.T) {
	quiet := judge(nil, nil, time.Second)
	noisy := judge(nil, incident(sim.Clock, "other", "", 115, 270), time.Second)
	if !quiet.isRight() || noisy.isRight() {
		t.Errorf("got the errors %q without an incident, and %q with one", quiet.errors, noisy.errors)
	}
}
