package gnmi

import (
	"context"
	"errors"
	"io"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// stallTimeout is how long a client may read no notification, or send no first request,
// before its RPC is ended.
const stallTimeout = 30 * time.Second

var (
	errNoRequest = status.Error(codes.InvalidArgument, "no subscription list was sent")
	errStalled   = status.Errorf(codes.ResourceExhausted, "the client took no notification for %s", stallTimeout)
	errStopping  = status.Error(codes.Unavailable, "the gateway is shutting down")
)

// Subscribe sends the rows that a request selects: once, at each poll, or as a
// stream (Section 3.5).
func (s *Server) Subscribe(stream pb.GNMI_SubscribeServer) error {
	release, err := s.subscribeQuota.acquire(stream.Context())
	if err != nil {
		return err
	}
	defer release()

	requests := receiveRequests(stream)
	request, err := s.awaitFirstRequest(stream.Context(), requests)
	if err != nil {
		return err
	}
	groups, err := newGroups(request, s.config.Window)
	if err != nil {
		return err
	}
	list := request.GetSubscribe()
	sub := &subscriber{
		tree:        s.tree,
		cache:       &s.cache,
		mode:        list.GetMode(),
		updatesOnly: list.GetUpdatesOnly(),
		groups:      groups,
		sender:      newSender(stream),
		requests:    requests,
	}
	s.cache.subscribers.Add(1)
	defer s.cache.subscribers.Add(-1)
	sub.start()
	return sub.run(stream.Context(), s.stopping)
}

// awaitFirstRequest waits up to stallTimeout for an RPC's first request.
func (s *Server) awaitFirstRequest(ctx context.Context, requests <-chan recvResult) (*pb.SubscribeRequest, error) {
	select {
	case first := <-requests:
		if errors.Is(first.err, io.EOF) {
			return nil, errNoRequest
		}
		return first.request, first.err
	case <-time.After(stallTimeout):
		return nil, errNoRequest
	case <-ctx.Done():
		return nil, status.FromContextError(ctx.Err()).Err()
	case <-s.stopping:
		return nil, errStopping
	}
}

// A recvResult is the result of one call to a stream's Recv.
type recvResult struct {
	request *pb.SubscribeRequest
	err     error
}

// receiveRequests starts a goroutine that forwards the results of stream.Recv to the returned
// channel. The goroutine exits after the first error, or when the RPC ends.
func receiveRequests(stream pb.GNMI_SubscribeServer) <-chan recvResult {
	results := make(chan recvResult)
	go func() {
		for {
			request, err := stream.Recv()
			select {
			case results <- recvResult{request, err}:
			case <-stream.Context().Done():
				return
			}
			if err != nil {
				return
			}
		}
	}()
	return results
}
