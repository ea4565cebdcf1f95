package transport

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/connlimit"
)

const (
	// acceptRetryDelay is the wait after Accept fails, as it does when descriptors run out.
	acceptRetryDelay = 100 * time.Millisecond
	// initialStreamBuffer is the size of a connection's read buffer until a message needs more.
	initialStreamBuffer = 16 << 10
)

// A streamServer receives messages over TCP or TLS. Connections have no idle timeout: TCP
// keep-alives detect an exporter that has gone away.
type streamServer struct {
	server   *Server
	listener *net.TCPListener
	auth     *authenticator // nil for plain TCP
}

// run accepts connections until ctx is cancelled, and then waits for them to drain.
func (s *streamServer) run(ctx context.Context) error {
	var connections sync.WaitGroup
	defer connections.Wait()
	// Keep accepting briefly after cancellation: connections in the backlog may hold messages.
	stop := context.AfterFunc(ctx, func() { _ = s.listener.SetDeadline(time.Now().Add(drainIdleTimeout)) })
	defer stop()

	listener := connlimit.NewListener(s.listener, s.server.settings.Connections, s.server.drops.connectionRefused)
	for {
		conn, err := listener.Accept()
		switch {
		case err == nil:
			connections.Go(func() { s.serve(ctx, conn) })
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, net.ErrClosed):
			return err
		default:
			s.server.drops.acceptFailed(err)
			time.Sleep(acceptRetryDelay)
		}
	}
}

// serve checks a connection's address and certificate, and then reads it to the end.
func (s *streamServer) serve(ctx context.Context, conn net.Conn) {
	defer conn.Close()
	server := s.server
	from := connlimit.AddrPort(conn.RemoteAddr())
	if !server.allow.allows(from.Addr()) {
		server.drops.connectionRefused(from, server.allow.errNotAllowed)
		return
	}
	if s.auth != nil {
		secure, err := s.auth.acceptTLS(ctx, conn)
		if err != nil {
			if ctx.Err() == nil {
				server.drops.connectionRefused(from, err)
			}
			return
		}
		defer secure.Close()
		conn = secure
	}

	stream := server.protocol.Stream
	session := stream.Connect(from)
	defer func() { session.Close(time.Now()) }()
	input, stop := newDrainer(ctx, conn)
	defer stop()
	if err := stream.readMessages(input, session); err != nil && ctx.Err() == nil {
		server.log.Debug(server.protocol.Name+" connection broken", "from", from, "error", err)
	}
}

// readMessages passes the messages in input to session, until input ends or loses its framing.
func (s *Stream) readMessages(input io.Reader, session Session) error {
	messages := bufio.NewScanner(input)
	messages.Buffer(make([]byte, initialStreamBuffer), s.MaxMessageLen+1)
	messages.Split(s.Split)
	for messages.Scan() {
		session.Message(time.Now(), messages.Bytes())
	}
	return messages.Err()
}
