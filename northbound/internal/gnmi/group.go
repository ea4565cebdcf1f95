package gnmi

import (
	"slices"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
)

// maxGroups caps the groups of one RPC, and so its backlogs.
const maxGroups = 32

// A group holds the paths of one Subscribe RPC that have the same schedule and format.
type group struct {
	schedule
	format  format
	pattern match.Pattern

	backlog backlog
	// nextSample is when changes are next due. The zero time means always.
	nextSample time.Time
	// nextRefresh is when all leaves are next due. The zero time means never.
	nextRefresh time.Time
}

// newGroups validates the first request of a Subscribe RPC, and sorts its paths into groups.
// window is the default sample interval.
func newGroups(request *pb.SubscribeRequest, window time.Duration) ([]*group, error) {
	list := request.GetSubscribe()
	subscriptions := list.GetSubscription()
	if len(subscriptions) == 0 {
		return nil, status.Error(codes.InvalidArgument, "the first message must be a list of at least one subscription")
	}
	if _, known := pb.SubscriptionList_Mode_name[int32(list.GetMode())]; !known {
		return nil, status.Errorf(codes.InvalidArgument, "mode %d is unknown", list.GetMode())
	}
	q, err := newQuery(list, request.GetExtension(), len(subscriptions))
	if err != nil {
		return nil, err
	}

	var groups []*group
	for _, subscription := range subscriptions {
		g := new(group)
		g.pattern, g.format, err = q.compile(subscription.GetPath())
		if err != nil {
			return nil, err
		}
		if list.GetMode() == pb.SubscriptionList_STREAM {
			g.schedule, err = newSchedule(subscription, window)
			if err != nil {
				return nil, err
			}
		}
		if i := slices.IndexFunc(groups, g.canMerge); i >= 0 {
			groups[i].pattern = append(groups[i].pattern, g.pattern...)
		} else {
			groups = append(groups, g)
		}
	}
	if len(groups) > maxGroups {
		return nil, status.Errorf(codes.InvalidArgument,
			"the paths have %d different intervals or spellings; the most is %d", len(groups), maxGroups)
	}
	return groups, nil
}

// canMerge reports whether two groups have the same schedule and format.
func (g *group) canMerge(other *group) bool {
	return g.schedule == other.schedule && g.format == other.format
}

// startSchedule sets the times of the first sample and the first refresh.
func (g *group) startSchedule(now time.Time) {
	if g.isSampled() {
		g.nextSample = now.Add(g.sampleInterval)
	}
	if g.refreshInterval > 0 {
		g.nextRefresh = now.Add(g.refreshInterval)
	}
}

// refreshAtFirstSample makes the first sample, if the group has samples, send all leaves. To
// a client that was sent no initial values, none is redundant.
func (g *group) refreshAtFirstSample() {
	if g.isSampled() {
		g.nextRefresh = earliest(g.nextRefresh, g.nextSample)
	}
}

// advanceSchedule reports what is due at now, and sets the time when that is next due.
func (g *group) advanceSchedule(now time.Time) (changesDue, refreshDue bool) {
	changesDue = !now.Before(g.nextSample)
	if changesDue {
		g.nextSample = nextTick(g.nextSample, g.sampleInterval, now)
	}
	refreshDue = !g.nextRefresh.IsZero() && !now.Before(g.nextRefresh)
	if refreshDue {
		g.nextRefresh = nextTick(g.nextRefresh, g.refreshInterval, now)
	}
	return changesDue, refreshDue
}
