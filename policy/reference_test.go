package policy

import (
	"fmt"
	"strconv"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// reference implements the manual's rules for one row as simply as possible. Time is the
// number of the window, and 0 is a threshold that is not set.
type reference struct {
	warning, critical, clear, pendingFor, keepFiringFor, minSamples int
	below                                                           bool

	status, severity                  string
	firstBreach, firstClear, lastData int
}

func (m *reference) past(value, threshold int) bool {
	return threshold != 0 && (m.below && value < threshold || !m.below && value > threshold)
}

func (m *reference) window(now, samples, value int) (transition string) {
	if samples > 0 {
		m.lastData = now
	}
	switch {
	case now-m.lastData >= int(idle/time.Second) && m.status == "FIRING":
		m.status = "CLEARED"
		return "resolved " + m.severity
	case now-m.lastData >= int(idle/time.Second) && m.status == "PENDING":
		m.status = absent
		return ""
	case samples < m.minSamples:
		return ""
	}
	severity := "warning"
	if m.past(value, m.critical) || m.warning == 0 {
		severity = "critical"
	}
	breach := m.past(value, m.warning) || m.past(value, m.critical)

	if m.status != "FIRING" {
		if !breach {
			if m.status == "PENDING" {
				m.status = absent
			}
			return ""
		}
		if m.status != "PENDING" {
			m.status, m.firstBreach = "PENDING", now
		}
		if now-m.firstBreach < m.pendingFor {
			return ""
		}
		m.status, m.severity, m.firstClear = "FIRING", severity, 0
		return "firing " + severity
	}

	if breach || m.past(value, m.clear) {
		m.firstClear = 0
	} else if m.firstClear == 0 {
		m.firstClear = now
	}
	if m.firstClear != 0 && now-m.firstClear >= m.keepFiringFor {
		m.status = "CLEARED"
		return "resolved " + m.severity
	}
	if severity != m.severity {
		m.severity = severity
		return "firing " + severity
	}
	return ""
}

func (m *reference) config() config.Policy {
	text := func(n int) string {
		if n == 0 {
			return ""
		}
		return strconv.Itoa(n)
	}
	c := slow(config.Thresholds{Warning: text(m.warning), Critical: text(m.critical), Clear: text(m.clear)})
	c.For, c.KeepFiringFor, c.MinSamples = fmt.Sprint(m.pendingFor, "s"), fmt.Sprint(m.keepFiringFor, "s"), uint64(m.minSamples)
	if m.below {
		c.Condition = "below"
	}
	return c
}

func TestEngineFollowsTheReference(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		between := func(low, high int) int { return rapid.IntRange(low, high).Draw(rt, "n") }
		m := reference{status: absent, pendingFor: between(0, 3), keepFiringFor: between(0, 3), minSamples: between(1, 2), below: between(0, 1) == 1}
		m.clear, m.warning, m.critical = 3*between(0, 1), 5, 7
		if m.below {
			m.clear, m.critical = 7*between(0, 1), 3
		}
		switch between(0, 2) {
		case 1:
			m.warning = 0
		case 2:
			m.critical = 0
		}
		r := newRig(t, m.config())
		for now, quiet := 1, 0; now <= 120; now++ {
			samples, value := between(0, 3), between(1, 9)
			if between(0, 40) == 40 {
				quiet = between(8, 12)
			}
			quiet--
			if quiet >= 0 {
				samples = 0
			}
			if samples > 0 {
				r.send(1, uint64(samples), time.Duration(value))
			}
			if got, want := r.close(), m.window(now, samples, value); got != want {
				rt.Fatalf("window %d gave %q, want %q; the reference is %+v", now, got, want, m)
			}
			status := absent
			if row := r.tree.Row(alertList, alertList.Identify("slow", "r1,0.0.0.0/0,10.0.0.1/32").Subject); row != nil {
				v, _ := alertList.Leaf("state/status").Read(row)
				status = v.String
			}
			if status != m.status {
				rt.Fatalf("window %d left %s; the reference is %+v", now, status, m)
			}
		}
	})
}
