// Package agent receives the traces that ioam-agent reports over gRPC. The file
// ioam_api.proto describes the service, and package agentpb is generated from that file.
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
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/ioam-gateway/ioam-gateway/internal/connlimit"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

const (
	// maxStreams limits the streams on each connection. An agent needs one connection with
	// one stream. The listener that is passed to Run limits the connections.
	maxStreams = 8

	// maxMessageSize is several times the size of the largest trace.
	maxMessageSize = 16 << 10
	maxHeaderSize  = 16 << 10
	// flowControlWindow is how many octets a stream may send ahead of its reader.
	flowControlWindow = 64 << 10

	// The server closes a connection, and so frees its slot, if the connection does not
	// finish its handshake, has no stream, or does not answer a ping.
	handshakeTimeout = 10 * time.Second
	idleTimeout      = 5 * time.Minute
	pingInterval     = time.Minute

	// drainTimeout limits a graceful stop. An agent never ends its stream, so the server
	// waits only long enough for the messages that are in flight.
	drainTimeout = 200 * time.Millisecond
)

// A Handler processes what agents report. Calls do not overlap.
type Handler struct {
	// Trace processes a trace, which is valid only during the call.
	Trace func(now time.Time, from netip.Addr, trace *ioam.Trace)
	// Malformed processes the error for a message that could not be decoded.
	Malformed func(now time.Time, from netip.Addr, err error)
}

// A Server serves the Report method.
type Server struct {
	grpc *grpc.Server

	mu      sync.Mutex // serializes decoding and the calls to handler
	handler Handler
	trace   ioam.Trace // reused for every message
}

// NewServer returns a server that passes reports to handler. It applies options, such as
// credentials, after its own.
func NewServer(handler Handler, options ...grpc.ServerOption) *Server {
	defaults := []grpc.ServerOption{
		grpc.ForceServerCodecV2(rawCodec{}),
		grpc.MaxConcurrentStreams(maxStreams),
		grpc.MaxRecvMsgSize(maxMessageSize),
		grpc.MaxHeaderListSize(maxHeaderSize),
		grpc.StaticStreamWindowSize(flowControlWindow),
		grpc.ConnectionTimeout(handshakeTimeout),
		grpc.KeepaliveParams(keepalive.ServerParameters{MaxConnectionIdle: idleTimeout, Time: pingInterval}),
		grpc.WaitForHandlers(true),
	}
	s := &Server{handler: handler, grpc: grpc.NewServer(append(defaults, options...)...)}
	s.grpc.RegisterService(&grpc.ServiceDesc{
		ServiceName: "ioam_api.IOAMService",
		Streams: []grpc.StreamDesc{{
			StreamName:    "Report",
			ClientStreams: true, // on the wire, a unary call is a stream of one message
			Handler:       func(_ any, stream grpc.ServerStream) error { return s.serveReport(stream) },
		}},
	}, nil)
	return s
}

// Run serves a TCP listener until ctx is cancelled. It then closes the listener and returns nil.
func (s *Server) Run(ctx context.Context, listener net.Listener) error {
	defer s.grpc.Stop()
	served := make(chan error, 1)
	go func() { served <- s.grpc.Serve(listener) }()
	select {
	case err := <-served:
		return fmt.Errorf("receive agents' reports on %s: %w", listener.Addr(), err)
	case <-ctx.Done():
	}

	forceStop := time.AfterFunc(drainTimeout, s.grpc.Stop)
	defer forceStop.Stop()
	s.grpc.GracefulStop()
	if err := <-served; !errors.Is(err, grpc.ErrServerStopped) {
		return err
	}
	return nil
}

// serveReport reads the messages of one Report call. A message that cannot be decoded does
// not end the call, but one that exceeds maxMessageSize does.
func (s *Server) serveReport(stream grpc.ServerStream) error {
	var from netip.Addr
	if client, ok := peer.FromContext(stream.Context()); ok {
		from = connlimit.AddrPort(client.Addr).Addr()
	}
	var message []byte
	for {
		err := stream.RecvMsg(&message)
		switch {
		case err == nil:
			s.handleMessage(from, message)
		case errors.Is(err, io.EOF):
			return stream.SendMsg(new([]byte)) // an encoded google.protobuf.Empty
		case status.Code(err) == codes.ResourceExhausted:
			s.handleOversized(from)
			return err
		default:
			return err
		}
	}
}

// handleMessage decodes a message, and passes the trace or the error to the handler.
func (s *Server) handleMessage(from netip.Addr, message []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := parseReport(message, &s.trace); err != nil {
		s.handler.Malformed(time.Now(), from, err)
		return
	}
	s.handler.Trace(time.Now(), from, &s.trace)
}

// handleOversized tells the handler of a message that gRPC refused for its size.
func (s *Server) handleOversized(from netip.Addr) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.handler.Malformed(time.Now(), from, fmt.Errorf("%w: more than %d octets", errReport, maxMessageSize))
}
