package gnmi

import (
	"context"
	"errors"
	"io"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// A subscriber serves one Subscribe RPC. Its goroutine never waits for the client: while the
// sender is busy, it keeps reading commits from the feed and coalesces them in the backlogs.
type subscriber struct {
	tree        *tree.Tree
	cache       *encodeCache
	mode        pb.SubscriptionList_Mode
	updatesOnly bool
	groups      []*group
	sender      *sender
	requests    <-chan recvResult // nil once the client has closed its side
	feed        *tree.Feed        // nil unless the mode is STREAM
}

// start starts the schedules of a stream, and starts to send the initial values and the sync
// response. With updates_only, it sends only the sync response (Section 3.5.1.2).
func (s *subscriber) start() {
	if s.mode == pb.SubscriptionList_STREAM {
		_, s.feed = s.tree.Snapshot(nil)
		for _, g := range s.groups {
			g.startSchedule(time.Now())
			if s.updatesOnly {
				g.refreshAtFirstSample()
			}
		}
	}
	if s.updatesOnly {
		s.sender.startWithSync(nil)
		return
	}
	s.sendSnapshot()
}

// run serves the RPC until it is complete, fails, or ctx ends. When stopping is closed, a
// stream sends its backlogs whether or not they are due, and ends with errStopping.
func (s *subscriber) run(ctx context.Context, stopping <-chan struct{}) error {
	timer := time.NewTimer(0)
	defer timer.Stop()
	var draining, flushed bool
	for {
		if !s.sender.busy && s.feed != nil && !flushed {
			if draining {
				s.flush(time.Now())
				flushed = true
			} else {
				s.sendDue(time.Now())
			}
		}
		if !s.sender.busy {
			if s.isComplete() {
				return nil
			}
			if draining {
				return errStopping
			}
		}

		var commitReady <-chan struct{}
		if s.feed != nil {
			commitReady = s.feed.Ready()
		}
		requests := s.requests
		if s.sender.busy { // a poll waits until the previous one has been answered
			requests = nil
		}
		timer.Reset(s.untilNextDeadline())

		var err error
		select {
		case <-commitReady:
			s.readCommit()
		case result := <-requests:
			err = s.handleRequest(result)
		case err = <-s.sender.done:
			s.sender.busy = false
		case <-timer.C:
			err = s.sender.checkProgress(time.Now())
		case <-stopping:
			draining = true
			stopping = nil
		case <-ctx.Done():
			err = status.FromContextError(ctx.Err()).Err()
		}
		if err != nil {
			return err
		}
	}
}

// isComplete reports whether the client can ask for nothing more than it already has.
func (s *subscriber) isComplete() bool {
	return s.mode == pb.SubscriptionList_ONCE || (s.mode == pb.SubscriptionList_POLL && s.requests == nil)
}

// untilNextDeadline returns the time until the next progress check if the sender is busy, and
// otherwise until the next sample or refresh.
func (s *subscriber) untilNextDeadline() time.Duration {
	if s.sender.busy {
		return time.Until(s.sender.nextCheck)
	}
	next := time.Now().Add(maxInterval)
	for _, g := range s.groups {
		next = earliest(next, earliest(g.nextSample, g.nextRefresh))
	}
	return time.Until(next)
}

// handleRequest handles what the client sends after its subscription list (Section 3.5.1.1).
func (s *subscriber) handleRequest(result recvResult) error {
	switch {
	case errors.Is(result.err, io.EOF):
		s.requests = nil
	case result.err != nil:
		return result.err
	case result.request.GetPoll() != nil && s.mode == pb.SubscriptionList_POLL:
		s.sendSnapshot()
	default:
		return status.Error(codes.InvalidArgument,
			"after its subscription list, an RPC takes only polls, and only in POLL mode")
	}
	return nil
}

// readCommit adds the feed's next commit to every backlog.
func (s *subscriber) readCommit() {
	commit, next := s.feed.Next()
	s.feed = next
	for _, g := range s.groups {
		// Each client's samples are due at different times, so they are not worth caching.
		var cache *commitCache
		if !g.isSampled() {
			cache = s.cache.forCommit(commit, g.format)
		}
		g.backlog.add(commit, g.pattern, cache)
	}
}

// snapshot returns the rows that groups select. It also reads the feed up to the snapshot, so
// that the backlogs of all groups end at the same commit as the rows.
func (s *subscriber) snapshot(groups []*group) []*schema.Row {
	var pattern match.Pattern
	for _, g := range groups {
		pattern = append(pattern, g.pattern...)
	}
	rows, feed := s.tree.Snapshot(pattern)
	for s.feed != nil && s.feed != feed {
		s.readCommit()
	}
	return rows
}

// sendSnapshot starts to send every selected row, and then a sync response.
func (s *subscriber) sendSnapshot() {
	rows := s.snapshot(s.groups)
	var batches []batch
	for _, g := range s.groups {
		g.backlog = backlog{} // the rows include these changes
		batches = append(batches, batch{group: g, rows: rows})
	}
	s.sender.startWithSync(batches)
}

// sendDue starts to send the changes and refreshes that are due at now.
func (s *subscriber) sendDue(now time.Time) {
	var changed, refreshed []*group
	for _, g := range s.groups {
		changesDue, refreshDue := g.advanceSchedule(now)
		if refreshDue {
			refreshed = append(refreshed, g)
		} else if changesDue {
			changed = append(changed, g)
		}
	}
	var rows []*schema.Row
	if len(refreshed) > 0 {
		rows = s.snapshot(refreshed)
	}
	s.sendGroups(changed, refreshed, rows)
}

// flush starts to send every committed change, due or not, and the refreshes that are due at now.
func (s *subscriber) flush(now time.Time) {
	var changed, refreshed []*group
	for _, g := range s.groups {
		_, refreshDue := g.advanceSchedule(now)
		if refreshDue {
			refreshed = append(refreshed, g)
		} else {
			changed = append(changed, g)
		}
	}
	rows := s.snapshot(refreshed) // even with no group to refresh, this reads the feed to its end
	s.sendGroups(changed, refreshed, rows)
}

// sendGroups starts to send the backlogs of the changed groups. For each refreshed group, it
// sends the deletes in the backlog and then rows.
func (s *subscriber) sendGroups(changed, refreshed []*group, rows []*schema.Row) {
	var batches []batch
	for _, g := range changed {
		changes := g.backlog.take()
		if len(changes) > 0 {
			batches = append(batches, batch{group: g, changes: changes})
		}
	}
	for _, g := range refreshed {
		changes := g.backlog.take()
		batches = append(batches, batch{group: g, changes: changes, deletesOnly: true}, batch{group: g, rows: rows})
	}
	if len(batches) > 0 {
		s.sender.start(batches)
	}
}
