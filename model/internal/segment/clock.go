package segment

import (
	"cmp"
	"time"
)

// A clock tells which of a flow's exporters are late.
type clock struct {
	now int64
	// latestReport is the time of the flow's latest report. Silence is measured up to it, so a
	// flow that pauses as a whole keeps its segments.
	latestReport int64
	// longestTimer stands in for a timer that is not known. It is 0 if none is known.
	longestTimer time.Duration
}

func newClock(exporters []*Exporter, now int64) clock {
	c := clock{now: now}
	for _, e := range exporters {
		if !e.isEmpty() {
			c.latestReport = max(c.latestReport, min(e.newest().end, now))
			c.longestTimer = max(c.longestTimer, e.timer)
		}
	}
	return c
}

func (c clock) timerOf(e *Exporter) time.Duration { return cmp.Or(e.timer, c.longestTimer) }

// isOverdue reports whether the next report of e should have come.
func (c clock) isOverdue(e *Exporter) bool {
	timer := c.timerOf(e)
	return timer != 0 && time.Duration(c.now-e.newest().end) > timer+max(simultaneous, timer/10)
}

// isSilent reports whether e has no report, or has missed two in a row.
func (c clock) isSilent(e *Exporter) bool {
	timer := c.timerOf(e)
	return e.isEmpty() || (timer != 0 && time.Duration(c.latestReport-e.newest().end) > 2*timer+timer/2)
}
