package gnmi

import (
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

// stallTimeout is how long a client may take no notification, or send no first
// request, before it is cut off.
const stallTimeout = 30 * time.Second

var (
	errStalled  = status.Errorf(codes.ResourceExhausted, "the client took no notification for %s", stallTimeout)
	errStopping = status.Error(codes.Unavailable, "the gateway is shutting down")
)

// Subscribe sends the rows that a request selects: once, at each poll, or as a
// stream (Section 3.5).
func (s *Server) Subscribe(stream pb.GNMI_SubscribeServer) error {
	release, err := s.subscriptions.acquire(stream.Context())
	if err != nil {
		return err
	}
	defer release()

	requests := receive(stream)
	var first received
	select {
	case first = <-requests:
	case <-time.After(stallTimeout):
		first.err = io.EOF
	case <-stream.Context().Done():
		return status.FromContextError(stream.Context().Err()).Err()
	case <-s.stopping:
		return errStopping
	}
	if errors.Is(first.err, io.EOF) {
		return status.Error(codes.InvalidArgument, "no subscription list was sent")
	} else if first.err != nil {
		return first.err
	}
	groups, err := newGroups(first.request, s.config.Window)
	if err != nil {
		return err
	}
	sub := &subscriber{
		tree: s.tree, memos: &s.memos, groups: groups, mode: first.request.GetSubscribe().GetMode(),
		sender: newSender(stream), requests: requests,
	}
	s.memos.streams.Add(1)
	defer s.memos.streams.Add(-1)
	sub.start(first.request.GetSubscribe().GetUpdatesOnly())
	return sub.run(s.stopping)
}

type received struct {
	request *pb.SubscribeRequest
	err     error
}

// receive passes on a client's messages until there is an error or the RPC ends.
func receive(stream pb.GNMI_SubscribeServer) <-chan received {
	requests := make(chan received)
	go func() {
		for r := (received{}); r.err == nil; {
			r.request, r.err = stream.Recv()
			select {
			case requests <- r:
			case <-stream.Context().Done():
				return
			}
		}
	}()
	return requests
}

// A subscriber is one Subscribe RPC. Its goroutine never waits for the client:
// it follows the feed and coalesces while the sender works.
type subscriber struct {
	tree     *tree.Tree
	memos    *memos
	mode     pb.SubscriptionList_Mode
	groups   []*group
	sender   *sender
	requests <-chan received // nil once the client has closed its side
	feed     *tree.Feed      // nil unless the mode is STREAM
}

// start sends the initial data and the sync response.
func (sub *subscriber) start(updatesOnly bool) {
	if sub.mode == pb.SubscriptionList_STREAM {
		_, sub.feed = sub.tree.Snapshot(nil)
		for _, g := range sub.groups {
			g.start(time.Now(), updatesOnly)
		}
	}
	if updatesOnly {
		sub.sender.start(nil, true)
		return
	}
	sub.sendAll()
}

func (sub *subscriber) sendAll() {
	rows := sub.snapshot(sub.groups)
	var batches []batch
	for _, g := range sub.groups {
		g.backlog = backlog{}
		batches = append(batches, batch{group: g, rows: rows})
	}
	sub.sender.start(batches, true)
}

// snapshot returns the groups' rows, and brings all backlogs up to the same commit.
func (sub *subscriber) snapshot(groups []*group) []*schema.Row {
	var pattern match.Pattern
	for _, g := range groups {
		pattern = append(pattern, g.pattern...)
	}
	rows, feed := sub.tree.Snapshot(pattern)
	for sub.feed != nil && sub.feed != feed {
		sub.follow()
	}
	return rows
}

func (sub *subscriber) follow() {
	var commit tree.Commit
	commit, sub.feed = sub.feed.Next()
	for _, g := range sub.groups {
		var shared *memo
		if g.changes == 0 { // a sample is sent at a time of its own
			shared = sub.memos.of(commit, g.form)
		}
		g.backlog.add(commit, g.pattern, shared)
	}
}

// sendDue starts to send what the schedules ask for, or with flush every change.
func (sub *subscriber) sendDue(now time.Time, flush bool) {
	var refreshing, changing []*group
	for _, g := range sub.groups {
		if changes, refresh := g.due(now); refresh {
			refreshing = append(refreshing, g)
		} else if changes || flush {
			changing = append(changing, g)
		}
	}
	var rows []*schema.Row
	if len(refreshing) > 0 || flush {
		rows = sub.snapshot(refreshing)
	}
	var batches []batch
	for _, g := range changing {
		if changes := g.backlog.take(); len(changes) > 0 {
			batches = append(batches, batch{group: g, changes: changes})
		}
	}
	for _, g := range refreshing {
		batches = append(batches, batch{group: g, changes: g.backlog.take(), deletesOnly: true}, batch{group: g, rows: rows})
	}
	if len(batches) > 0 {
		sub.sender.start(batches, false)
	}
}

func (sub *subscriber) run(stopping <-chan struct{}) error {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for stop, flushed := false, false; ; {
		if !sub.sender.busy && sub.feed != nil && !flushed {
			sub.sendDue(time.Now(), stop)
			flushed = stop
		}
		switch {
		case sub.sender.busy:
		case sub.mode == pb.SubscriptionList_ONCE, sub.mode == pb.SubscriptionList_POLL && sub.requests == nil:
			return nil
		case stop:
			return errStopping
		}

		var commits <-chan struct{}
		if sub.feed != nil {
			commits = sub.feed.Ready()
		}
		requests := sub.requests
		if sub.sender.busy { // the next poll waits its turn
			requests = nil
		}
		timer.Reset(sub.untilNext())

		var err error
		select {
		case <-commits:
			sub.follow()
		case r := <-requests:
			err = sub.handle(r)
		case err = <-sub.sender.done:
			sub.sender.busy = false
		case <-timer.C:
			err = sub.sender.checkProgress(time.Now())
		case <-stopping:
			stop, stopping = true, nil
		case <-sub.sender.stream.Context().Done():
			err = status.FromContextError(sub.sender.stream.Context().Err()).Err()
		}
		if err != nil {
			return err
		}
	}
}

// untilNext returns how long there is nothing to do, unless something happens.
func (sub *subscriber) untilNext() time.Duration {
	if sub.sender.busy {
		return time.Until(sub.sender.checkAt)
	}
	next := time.Now().Add(maxInterval)
	for _, g := range sub.groups {
		next = earliest(next, earliest(g.changesAt, g.refreshAt))
	}
	return time.Until(next)
}

// handle takes a message after the first (Section 3.5.1.1).
func (sub *subscriber) handle(r received) error {
	switch {
	case errors.Is(r.err, io.EOF):
		sub.requests = nil
	case r.err != nil:
		return r.err
	case r.request.GetPoll() != nil && sub.mode == pb.SubscriptionList_POLL:
		sub.sendAll()
	default:
		return status.Error(codes.InvalidArgument, "after its subscription list, an RPC takes only polls, and only in POLL mode")
	}
	return nil
}
