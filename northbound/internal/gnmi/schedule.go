package gnmi

import (
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

const (
	// These bound sample and heartbeat intervals. maxInterval means never in practice, and
	// adding it to a time cannot overflow.
	minInterval = 100 * time.Millisecond
	maxInterval = 100 * 365 * 24 * time.Hour

	// defaultRefreshInterval is the heartbeat of a TARGET_DEFINED subscription. It is well
	// inside the minute after which gnmic's Prometheus output forgets a series.
	defaultRefreshInterval = 30 * time.Second
)

// A schedule says when a stream sends. Its two intervals can express every subscription mode
// of Section 3.5.1.5.2.
type schedule struct {
	// sampleInterval is how often changed leaves are sent. If it is 0, they are sent at once.
	sampleInterval time.Duration
	// refreshInterval is how often all leaves are sent, changed or not. 0 means never.
	refreshInterval time.Duration
}

// newSchedule returns the schedule of a subscription. window is the default sample interval.
func newSchedule(subscription *pb.Subscription, window time.Duration) (schedule, error) {
	sample := time.Duration(min(subscription.GetSampleInterval(), uint64(maxInterval)))
	heartbeat := time.Duration(min(subscription.GetHeartbeatInterval(), uint64(maxInterval)))
	mode := subscription.GetMode()
	switch {
	case mode == pb.SubscriptionMode_TARGET_DEFINED && sample > 0:
		mode = pb.SubscriptionMode_SAMPLE // gnmic sends this for --sample-interval with no mode
	case mode == pb.SubscriptionMode_ON_CHANGE:
		sample = 0 // unused, and so not validated
	}
	for _, interval := range []time.Duration{sample, heartbeat} {
		if interval > 0 && interval < minInterval {
			return schedule{}, status.Errorf(codes.InvalidArgument,
				"an interval of %s is too short; the least is %s", interval, minInterval)
		}
	}
	switch mode {
	case pb.SubscriptionMode_ON_CHANGE:
		return schedule{refreshInterval: heartbeat}, nil
	case pb.SubscriptionMode_TARGET_DEFINED:
		if heartbeat == 0 && !subscription.GetSuppressRedundant() {
			heartbeat = defaultRefreshInterval
		}
		return schedule{refreshInterval: heartbeat}, nil
	case pb.SubscriptionMode_SAMPLE:
		if sample == 0 {
			sample = max(window, minInterval)
		}
		if subscription.GetSuppressRedundant() {
			return schedule{sampleInterval: sample, refreshInterval: heartbeat}, nil
		}
		return schedule{sampleInterval: sample, refreshInterval: sample}, nil
	}
	return schedule{}, status.Errorf(codes.InvalidArgument, "subscription mode %d is unknown", mode)
}

// isSampled reports whether changes wait for the next sample.
func (s schedule) isSampled() bool { return s.sampleInterval > 0 }

// nextTick returns the first time after now that is a whole number of intervals after last.
// That keeps a schedule's phase, and skips the ticks that a slow client missed. It returns
// the zero time for an interval of 0.
func nextTick(last time.Time, interval time.Duration, now time.Time) time.Time {
	if interval == 0 {
		return time.Time{}
	}
	return now.Add(interval - now.Sub(last)%interval)
}

// earliest returns the earlier of two times. The zero time counts as never.
func earliest(a, b time.Time) time.Time {
	if a.IsZero() || (!b.IsZero() && b.Before(a)) {
		return b
	}
	return a
}
