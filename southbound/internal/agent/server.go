// Package agent receives the traces that ioam-agent reports over gRPC. The file
// ioam_api.proto describes the service.
package agent

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

const (
	// An agent needs one connection with one stream. The caller caps connections.
	maxStreams = 8 // on each connection

	// maxMessage is several times what the fullest trace takes.
	maxMessage = 16 << 10
	maxHeaders = 16 << 10
	// window is how much a stream may send ahead of its reader.
	window = 64 << 10

	// A connection gives up its place if it does not finish its handshake, has
	// no stream, or does not answer a ping.
	handshakeTimeout = 10 * time.Second
	idleTimeout      = 5 * time.Minute
	pingInterval     = time.Minute

	// An agent never ends its stream, so stopping waits only for what is under way.
	drainLimit = 200 * time.Millisecond
)

// A Handler takes what agents report. Calls do not overlap.
type Handler struct {
	// Trace takes a trace, which is valid only during the call.
	Trace func(now time.Time, from netip.Addr, trace *ioam.Trace)
	// Malformed takes the fault of a message that gave no trace.
	Malformed func(now time.Time, from netip.Addr, err error)
}

// A Server serves the Report method.
type Server struct {
	grpc *grpc.Server

	mu      sync.Mutex
	handler Handler
	trace   ioam.Trace
}

// NewServer returns a server that hands reports to handler. The options, such as
// credentials, come after its own.
func NewServer(handler Handler, options ...grpc.ServerOption) *Server {
	s := &Server{handler: handler, grpc: grpc.NewServer(append([]grpc.ServerOption{
		grpc.ForceServerCodecV2(rawCodec{}),
		grpc.MaxConcurrentStreams(maxStreams),
		grpc.MaxRecvMsgSize(maxMessage),
		grpc.MaxHeaderListSize(maxHeaders),
		grpc.StaticStreamWindowSize(window),
		grpc.ConnectionTimeout(handshakeTimeout),
		grpc.KeepaliveParams(keepalive.ServerParameters{MaxConnectionIdle: idleTimeout, Time: pingInterval}),
		grpc.WaitForHandlers(true),
	}, options...)...)}
	s.grpc.RegisterService(&grpc.ServiceDesc{
		ServiceName: "ioam_api.IOAMService",
		Streams: []grpc.StreamDesc{{
			StreamName:    "Report",
			ClientStreams: true, // on the wire, a unary call is a stream of one message
			Handler:       func(_ any, stream grpc.ServerStream) error { return s.report(stream) },
		}},
	}, nil)
	return s
}

// Run serves a TCP listener until ctx is cancelled, then closes it and returns nil.
func (s *Server) Run(ctx context.Context, l net.Listener) error {
	defer s.grpc.Stop()
	served := make(chan error, 1)
	go func() { served <- s.grpc.Serve(l) }()
	select {
	case err := <-served:
		return fmt.Errorf("receive agents' reports on %s: %w", l.Addr(), err)
	case <-ctx.Done():
		defer time.AfterFunc(drainLimit, s.grpc.Stop).Stop()
		s.grpc.GracefulStop()
		if err := <-served; !errors.Is(err, grpc.ErrServerStopped) {
			return err
		}
		return nil
	}
}

func (s *Server) report(stream grpc.ServerStream) error {
	var from netip.Addr
	if p, ok := peer.FromContext(stream.Context()); ok {
		if tcp, ok := p.Addr.(*net.TCPAddr); ok {
			from = tcp.AddrPort().Addr().Unmap()
		}
	}
	var message []byte
	for {
		switch err := stream.RecvMsg(&message); {
		case err == nil:
			s.handle(from, message, nil)
		case errors.Is(err, io.EOF):
			return stream.SendMsg(new([]byte)) // google.protobuf.Empty
		case status.Code(err) == codes.ResourceExhausted:
			s.handle(from, nil, fmt.Errorf("%w: more than %d octets", errReport, maxMessage))
			return err
		default:
			return err
		}
	}
}

// handle passes on a message, or the fault that came in its place.
func (s *Server) handle(from netip.Addr, message []byte, fault error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if fault == nil {
		fault = parseReport(message, &s.trace)
	}
	if fault != nil {
		s.handler.Malformed(time.Now(), from, fault)
		return
	}
	s.handler.Trace(time.Now(), from, &s.trace)
}

// rawCodec passes messages as *[]byte. Were they decoded in the codec, one bad
// message would end its stream.
type rawCodec struct{}

func (rawCodec) Name() string { return "proto" }

func (rawCodec) Marshal(v any) (mem.BufferSlice, error) {
	return mem.BufferSlice{mem.SliceBuffer(*v.(*[]byte))}, nil
}

func (rawCodec) Unmarshal(data mem.BufferSlice, v any) error {
	message := v.(*[]byte)
	*message = (*message)[:0]
	for _, b := range data {
		*message = append(*message, b.ReadOnlyData()...)
	}
	return nil
}
