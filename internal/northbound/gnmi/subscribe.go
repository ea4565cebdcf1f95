package gnmi

import (
	"errors"
	"io"
	"slices"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

// A subscriber is one Subscribe RPC.
type subscriber struct {
	stream  pb.GNMI_SubscribeServer
	form    form
	pattern tree.Pattern
}

// Subscribe sends the rows that a request selects and, in a stream, their
// changes (Section 3.5).
func (s *Server) Subscribe(stream pb.GNMI_SubscribeServer) error {
	request, err := stream.Recv()
	if errors.Is(err, io.EOF) {
		return status.Error(codes.InvalidArgument, "no subscription list was sent")
	} else if err != nil {
		return err
	}
	list := request.GetSubscribe()
	sub, err := newSubscriber(stream, list)
	if err != nil {
		return err
	}

	rows, feed := s.tree.Snapshot(sub.pattern)
	initial := make([]pending, 0, len(rows))
	if !list.GetUpdatesOnly() {
		for _, row := range rows {
			initial = append(initial, pending{Change: tree.Change{New: row}, time: row.Time})
		}
	}
	sendInitial := func() error {
		if err := sub.send(initial); err != nil {
			return err
		}
		return stream.Send(&pb.SubscribeResponse{Response: &pb.SubscribeResponse_SyncResponse{SyncResponse: true}})
	}
	if list.GetMode() == pb.SubscriptionList_ONCE {
		return sendInitial()
	}
	return sub.follow(feed, sendInitial, s.stopping)
}

func newSubscriber(stream pb.GNMI_SubscribeServer, list *pb.SubscriptionList) (*subscriber, error) {
	switch {
	case len(list.GetSubscription()) == 0:
		return nil, status.Error(codes.InvalidArgument, "the first message must be a list of at least one subscription")
	case !slices.Contains(encodings, list.GetEncoding()):
		return nil, status.Errorf(codes.Unimplemented, "encoding %s is not supported: use one of %s", list.GetEncoding(), encodings)
	case list.GetMode() == pb.SubscriptionList_POLL:
		return nil, status.Error(codes.Unimplemented, "POLL is not supported")
	}
	prefix := list.GetPrefix()
	sub := &subscriber{stream: stream, form: form{list.GetEncoding(), prefix.GetOrigin(), prefix.GetTarget()}}
	for _, s := range list.GetSubscription() {
		if s.GetMode() == pb.SubscriptionMode_SAMPLE {
			return nil, status.Error(codes.Unimplemented, "SAMPLE is not supported")
		}
		pattern, err := tree.Compile(slices.Concat(prefix.GetElem(), s.GetPath().GetElem()))
		if errors.Is(err, tree.ErrUnknownPath) {
			return nil, status.Error(codes.Unimplemented, err.Error())
		} else if err != nil {
			return nil, status.Error(codes.InvalidArgument, err.Error())
		}
		sub.pattern = append(sub.pattern, pattern...)
	}
	return sub, nil
}

// follow sends the commits of feed once first has returned. Sending has a
// goroutine of its own, so that a slow client does not hold on to the feed.
func (sub *subscriber) follow(feed *tree.Feed, first func() error, stopping <-chan struct{}) error {
	sent := make(chan error, 1)
	go func() { sent <- first() }()
	var waiting backlog
	for sending, stop := true, false; ; {
		select {
		case <-feed.Ready():
			var commit tree.Commit
			commit, feed = feed.Next()
			waiting.add(commit, sub.pattern)
		case err := <-sent:
			if err != nil {
				return err
			}
			sending = false
		case <-stopping:
			stop, stopping = true, nil
		case <-sub.stream.Context().Done():
			return status.FromContextError(sub.stream.Context().Err()).Err()
		}
		switch {
		case sending:
		case len(waiting.changes) > 0:
			go func(changes []pending) { sent <- sub.send(changes) }(waiting.changes)
			sending, waiting = true, backlog{}
		case stop && !closed(feed.Ready()):
			return status.Error(codes.Unavailable, "the gateway is shutting down")
		}
	}
}

func closed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

// send sends one notification for each row whose selected leaves changed.
func (sub *subscriber) send(changes []pending) error {
	for i := range changes {
		p := &changes[i]
		if p.void() {
			continue
		}
		n := p.notice(sub.pattern.Leaves(p.Identity()))
		if n.updates|n.deletes == 0 {
			continue
		}
		b, update := begin(nil, responseUpdate)
		var response pb.SubscribeResponse
		response.ProtoReflect().SetUnknown(end(sub.form.appendNotification(b, &n), update))
		if err := sub.stream.Send(&response); err != nil {
			return err
		}
	}
	return nil
}
