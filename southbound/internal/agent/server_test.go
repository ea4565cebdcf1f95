package agent

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"testing"
	"time"

	"go.uber.org/goleak"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// A session is a server with a client that knows it from the .proto file.
type session struct {
	*grpc.ClientConn
	t        *testing.T
	method   string
	received chan string
	stop     func()
}

func newSession(t *testing.T) *session {
	t.Helper()
	service := schema().Services().Get(0)
	s := &session{t: t, method: fmt.Sprintf("/%s/%s", service.FullName(), service.Methods().Get(0).Name()), received: make(chan string, 100)}
	server := NewServer(Handler{
		Trace: func(_ time.Time, from netip.Addr, trace *ioam.Trace) {
			s.received <- fmt.Sprintf("%s: namespace %d", from, trace.Namespace)
		},
		Malformed: func(_ time.Time, from netip.Addr, _ error) { s.received <- fmt.Sprintf("%s: malformed", from) },
	})
	l := must(net.Listen("tcp", "127.0.0.1:0"))
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := server.Run(ctx, l); err != nil {
			t.Error(err)
		}
	}()
	s.stop = func() { cancel(); <-done }
	s.ClientConn = must(grpc.NewClient(l.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials())))
	t.Cleanup(func() {
		_ = s.Close()
		s.stop()
		goleak.VerifyNone(t)
	})
	return s
}

func (s *session) stream(ctx context.Context) (grpc.ClientStream, error) {
	return s.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true}, s.method)
}

func (s *session) check(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *session) want(events ...string) {
	s.t.Helper()
	for _, want := range events {
		select {
		case got := <-s.received:
			if got != "127.0.0.1: "+want {
				s.t.Errorf("got %q, want %q", got, want)
			}
		case <-time.After(30 * time.Second):
			s.t.Fatalf("got nothing, want %q", want)
		}
	}
}

func TestUnaryCaller(t *testing.T) {
	s := newSession(t)
	s.check(s.Invoke(t.Context(), s.method, report("SpanTrace", 8, &ioam.Trace{Namespace: 7}), &emptypb.Empty{}))
	s.want("namespace 7")
}

func TestBadMessageDoesNotEndItsStream(t *testing.T) {
	s := newSession(t)
	stream := must(s.stream(t.Context()))
	s.check(stream.SendMsg(report("Trace", 0, &ioam.Trace{Namespace: 1})))
	s.check(stream.SendMsg(message("Trace", fields{"namespace_id": u32(1 << 16)})))
	s.check(stream.SendMsg(report("Trace", 0, &ioam.Trace{Namespace: 2})))
	s.check(stream.CloseSend())
	s.check(stream.RecvMsg(&emptypb.Empty{}))
	s.want("namespace 1", "malformed", "namespace 2")
}

func TestMessageSizeIsCapped(t *testing.T) {
	s := newSession(t)
	err := s.Invoke(t.Context(), s.method, wrapperspb.Bytes(make([]byte, maxMessageSize)), &emptypb.Empty{})
	if status.Code(err) != codes.ResourceExhausted {
		t.Errorf("got %v", err)
	}
	s.want("malformed")
}

func TestStreamsAreCappedAndDoNotHoldUpStopping(t *testing.T) {
	s := newSession(t)
	for range maxStreams {
		s.check(must(s.stream(t.Context())).SendMsg(report("Trace", 0, &ioam.Trace{Namespace: 1})))
		s.want("namespace 1")
	}
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if _, err := s.stream(ctx); status.Code(err) != codes.DeadlineExceeded {
		t.Errorf("a stream past the cap did not wait: %v", err)
	}
	s.stop()
}
