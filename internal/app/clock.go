package app

import (
	"context"
	"time"

	"github.com/ioam-gateway/ioam-gateway/model"
)

// A windowClock yields the ends of windows by the wall clock. The times that it returns
// always rise, even if the wall clock is set back.
type windowClock struct {
	window time.Duration
	last   time.Time // the latest time returned
}

// wait sleeps until the open window ends, and returns that end. It returns false if ctx
// ends first.
func (c *windowClock) wait(ctx context.Context) (time.Time, bool) {
	end := model.WindowEnd(time.Now(), c.window)
	select {
	case <-time.After(time.Until(end)):
		return c.advanceTo(end), true
	case <-ctx.Done():
		return time.Time{}, false
	}
}

// advanceTo returns t or, if t is not after the previous time, one nanosecond after that.
func (c *windowClock) advanceTo(t time.Time) time.Time {
	t = t.Round(0) // compare by the wall clock, not the monotonic one
	if !t.After(c.last) {
		t = c.last.Add(time.Nanosecond)
	}
	c.last = t
	return t
}
