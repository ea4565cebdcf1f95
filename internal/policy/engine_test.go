package policy

import (
	"strings"
	"testing"
	"time"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/treetest"
)

func TestAlertLife(t *testing.T) {
	engine, edits, err := New([]Config{{
		Name: "slow", Path: "/flows/flow[destination=2001:db8::/32]/delay/state/mean", Warning: "5us", Critical: "20us",
	}}, nil)
	if err != nil {
		t.Fatal(err)
	}
	tr, now := tree.New(), time.Unix(1000, 0)
	tr.Commit(now, edits)
	id := tree.ListOf((*gen.Flow)(nil)).Identify("r1", "::/0", "2001:db8::1/128")

	for _, step := range []struct {
		mean                uint64 // 0 for an empty window
		transitions, status string
	}{
		{5000, "", treetest.Absent},
		{5001, "firing warning", "FIRING"},
		{0, "", "FIRING"},
		{30000, "firing critical", "FIRING"},
		{25000, "", "FIRING"},
		{100, "resolved critical", "CLEARED"},
		{0, "", "CLEARED"},
		{0, "", treetest.Absent},
	} {
		now = now.Add(3 * time.Minute)
		var window []tree.Edit
		if step.mean > 0 {
			delay := &gen.Flow_Delay{Mean: &step.mean, WindowEnd: new(uint64(now.UnixNano()))}
			window = []tree.Edit{{Identity: id, Value: &gen.Flow{Delay: delay}}}
		}
		result := engine.Evaluate(tr.Commit(now, window))
		tr.Commit(now, result.Edits)
		var got []string
		for _, transition := range result.Transitions {
			got = append(got, string(transition.Status), transition.Severity)
		}
		if strings.Join(got, " ") != step.transitions {
			t.Errorf("a mean of %d gave %q, want %q", step.mean, got, step.transitions)
		}
		treetest.Want(t, tr, "/alerts/alert[policy=slow]", "state/status", step.status)
	}
}
