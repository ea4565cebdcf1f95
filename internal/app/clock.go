package app

import (
	"context"
	"time"

	"github.com/ioam-gateway/ioam-gateway/model"
)

// A windowClock tells when windows end on the wall clock. Its times always rise,
// even if the clock is set back.
type windowClock struct {
	window time.Duration
	last   time.Time
}

// wait returns the end of the open window once that has come, or false if ctx ends
// first.
func (c *windowClock) wait(ctx context.Context) (time.Time, bool) {
	end := model.WindowEnd(time.Now(), c.window)
	select {
	case <-time.After(time.Until(end)):
		return c.at(end), true
	case <-ctx.Done():
		return time.Time{}, false
	}
}

// at ends the open window at t.
func (c *windowClock) at(t time.Time) time.Time {
	if t = t.Round(0); !t.After(c.last) {
		t = c.last.Add(1)
	}
	c.last = t
	return t
}
