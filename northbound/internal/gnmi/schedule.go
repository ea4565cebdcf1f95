package gnmi

import (
	"slices"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
)

const (
	minInterval = 100 * time.Millisecond
	maxInterval = 100 * 365 * 24 * time.Hour // in effect never, and safe to add
	// refreshInterval is well inside the minute after which gnmic's Prometheus
	// output forgets a series.
	refreshInterval = 30 * time.Second
	// maxGroups bounds the backlogs of one RPC.
	maxGroups = 32
)

// A schedule says when a stream sends. Every mode of Section 3.5.1.5.2 is one.
type schedule struct {
	// changes is how often changed leaves are sent; 0 is as they change.
	changes time.Duration
	// refresh is how often all leaves are sent; 0 is never.
	refresh time.Duration
}

func newSchedule(s *pb.Subscription, window time.Duration) (schedule, error) {
	sample := time.Duration(min(s.GetSampleInterval(), uint64(maxInterval)))
	heartbeat := time.Duration(min(s.GetHeartbeatInterval(), uint64(maxInterval)))
	mode := s.GetMode()
	switch {
	case mode == pb.SubscriptionMode_TARGET_DEFINED && sample > 0:
		mode = pb.SubscriptionMode_SAMPLE // as gnmic sends --sample-interval on its own
	case mode == pb.SubscriptionMode_ON_CHANGE:
		sample = 0
	}
	for _, interval := range []time.Duration{sample, heartbeat} {
		if interval > 0 && interval < minInterval {
			return schedule{}, status.Errorf(codes.InvalidArgument, "an interval of %s is too short; the least is %s", interval, minInterval)
		}
	}
	switch mode {
	case pb.SubscriptionMode_ON_CHANGE:
		return schedule{refresh: heartbeat}, nil
	case pb.SubscriptionMode_TARGET_DEFINED:
		if heartbeat == 0 && !s.GetSuppressRedundant() {
			heartbeat = refreshInterval
		}
		return schedule{refresh: heartbeat}, nil
	case pb.SubscriptionMode_SAMPLE:
		if sample == 0 {
			sample = max(window, minInterval)
		}
		if s.GetSuppressRedundant() {
			return schedule{changes: sample, refresh: heartbeat}, nil
		}
		return schedule{changes: sample, refresh: sample}, nil
	}
	return schedule{}, status.Errorf(codes.InvalidArgument, "subscription mode %d is unknown", mode)
}

// A group is the paths of one RPC that share a schedule and a form.
type group struct {
	schedule
	form    form
	pattern match.Pattern

	backlog backlog
	// The zero time is never for refreshAt, and always for changesAt.
	changesAt, refreshAt time.Time
}

func newGroups(request *pb.SubscribeRequest, window time.Duration) ([]*group, error) {
	list := request.GetSubscribe()
	switch {
	case len(list.GetSubscription()) == 0:
		return nil, status.Error(codes.InvalidArgument, "the first message must be a list of at least one subscription")
	case pb.SubscriptionList_Mode_name[int32(list.GetMode())] == "":
		return nil, status.Errorf(codes.InvalidArgument, "mode %d is unknown", list.GetMode())
	}
	q, err := newQuery(list.GetPrefix(), list.GetEncoding(), list.GetUseModels(), request.GetExtension(), len(list.GetSubscription()))
	if err != nil {
		return nil, err
	}
	var groups []*group
	for _, s := range list.GetSubscription() {
		g := new(group)
		if g.pattern, g.form, err = q.compile(s.GetPath()); err != nil {
			return nil, err
		}
		if list.GetMode() == pb.SubscriptionList_STREAM {
			if g.schedule, err = newSchedule(s, window); err != nil {
				return nil, err
			}
		}
		if i := slices.IndexFunc(groups, func(h *group) bool { return h.schedule == g.schedule && h.form == g.form }); i >= 0 {
			groups[i].pattern = append(groups[i].pattern, g.pattern...)
		} else {
			groups = append(groups, g)
		}
	}
	if len(groups) > maxGroups {
		return nil, status.Errorf(codes.InvalidArgument, "the paths have %d different intervals or spellings; the most is %d", len(groups), maxGroups)
	}
	return groups, nil
}

// start begins the schedule of a stream.
func (g *group) start(now time.Time, updatesOnly bool) {
	if g.changes > 0 {
		g.changesAt = now.Add(g.changes)
	}
	if g.refresh > 0 {
		g.refreshAt = now.Add(g.refresh)
	}
	// Nothing is redundant to a client that has had nothing.
	if updatesOnly && g.changes > 0 {
		g.refreshAt = earliest(g.refreshAt, g.changesAt)
	}
}

// due reports what is to be sent at now, and moves the schedule on.
func (g *group) due(now time.Time) (changes, refresh bool) {
	if changes = !now.Before(g.changesAt); changes {
		g.changesAt = nextTick(g.changesAt, g.changes, now)
	}
	if refresh = !g.refreshAt.IsZero() && !now.Before(g.refreshAt); refresh {
		g.refreshAt = nextTick(g.refreshAt, g.refresh, now)
	}
	return changes, refresh
}

// nextTick keeps a schedule's phase, and skips the ticks that a slow client missed.
func nextTick(last time.Time, interval time.Duration, now time.Time) time.Time {
	if interval == 0 {
		return time.Time{}
	}
	return now.Add(interval - now.Sub(last)%interval)
}

// earliest returns the earlier of two times, where the zero time is never.
func earliest(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
