package transport

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/connlimit"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// acceptPause follows a failure to accept, such as a lack of descriptors.
const acceptPause = 100 * time.Millisecond

// A streamServer receives over TCP, or over TLS if it has an authenticator. A
// connection may be silent for any time; TCP keep-alives find a peer that has gone.
type streamServer struct {
	listener *net.TCPListener
	limits   config.ConnectionLimits
	gate     *gate
	sink     Sink
	auth     *authenticator
}

func (s *streamServer) run(ctx context.Context) error {
	var connections sync.WaitGroup
	defer connections.Wait()
	// Connections that wait to be accepted may already hold messages.
	stop := context.AfterFunc(ctx, func() { _ = s.listener.SetDeadline(time.Now().Add(drainQuiet)) })
	defer stop()

	listener := connlimit.NewListener(s.listener, s.limits, s.gate.refuseConnection)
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
			if s.gate.connectionLog.Allow() {
				s.gate.log.Warn("cannot accept an IPFIX connection", "error", err)
			}
			time.Sleep(acceptPause)
		}
	}
}

func (s *streamServer) serve(ctx context.Context, conn net.Conn) {
	defer conn.Close()
	from := connlimit.Peer(conn)
	if !s.gate.allows(from.Addr()) {
		s.gate.refuseConnection(from, errNotAllowed)
		return
	}
	if s.auth != nil {
		secure, err := s.auth.acceptTLS(ctx, conn)
		if err != nil {
			if ctx.Err() == nil {
				s.gate.refuseConnection(from, err)
			}
			return
		}
		defer secure.Close()
		conn = secure
	}
	session := s.sink.Connect(from)
	defer func() { session.Close(time.Now()) }()
	stream, stop := newDrain(ctx, conn)
	defer stop()
	if err := readMessages(stream, session); err != nil && ctx.Err() == nil {
		s.gate.log.Debug("IPFIX connection broken", "from", from, "error", err)
	}
}

// readMessages hands on a stream's messages until it ends or loses its framing.
func readMessages(stream io.Reader, session Session) error {
	messages := bufio.NewScanner(stream)
	messages.Buffer(make([]byte, 16<<10), ipfix.MaxMessageLen+1)
	messages.Split(splitMessage)
	for messages.Scan() {
		session.Message(time.Now(), messages.Bytes())
	}
	return messages.Err()
}

// splitMessage frames messages by the length in their headers (RFC 7011 section
// 10.4.3). A header that is none, or a message that is cut short, is the last
// token: the session counts it as malformed, and says why.
func splitMessage(data []byte, atEOF bool) (advance int, token []byte, err error) {
	const headerLen = 16
	if len(data) >= headerLen {
		version, length := binary.BigEndian.Uint16(data), int(binary.BigEndian.Uint16(data[2:]))
		if version != ipfix.Version || length < headerLen {
			return 0, data[:headerLen], bufio.ErrFinalToken
		}
		if length <= len(data) {
			return length, data[:length], nil
		}
	}
	if atEOF && len(data) > 0 {
		return 0, data, bufio.ErrFinalToken
	}
	return 0, nil, nil
}
