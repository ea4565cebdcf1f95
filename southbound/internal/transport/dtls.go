package transport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/pion/dtls/v3"
	"github.com/pion/dtls/v3/pkg/protocol"
	"github.com/pion/dtls/v3/pkg/protocol/handshake"
	"github.com/pion/dtls/v3/pkg/protocol/recordlayer"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/connlimit"
)

const (
	// maxHandshakes caps what senders can take up before they have proved their
	// address. The stalest gives way, so forged ones cannot keep the places.
	maxHandshakes = 512

	// The octets that may wait for one peer, during its handshake and after.
	handshakeQueue = 64 << 10
	sessionQueue   = 2 << 20

	// maxDTLSDatagram is as much as the DTLS library reads.
	maxDTLSDatagram = 8192

	// dtlsIdle ends the session of an exporter that left without a word.
	dtlsIdle = time.Hour
)

var (
	errHandshakes   = errors.New("DTLS: too many handshakes at once")
	errNoSession    = errors.New("the sender has no DTLS session")
	errDTLSTooLarge = fmt.Errorf("a DTLS datagram may have at most %d octets", maxDTLSDatagram)
)

// A dtlsServer sorts a socket's datagrams by sender, and runs a DTLS session for
// each. The library's own listener has no cap on handshakes, and stays deaf to an
// exporter that restarts on the same port.
type dtlsServer struct {
	socket *portableReader
	places *connlimit.Pool
	gate   *gate
	sink   Sink
	auth   *authenticator

	mu sync.Mutex
	// A sender may be in both: its old session lasts until a new handshake has
	// succeeded (RFC 6347 section 4.2.8).
	handshakes *simplelru.LRU[netip.AddrPort, *peer]
	sessions   map[netip.AddrPort]*peer
}

func newDTLSServer(socket *portableReader, limits config.ConnectionLimits, gate *gate, sink Sink, auth *authenticator) *dtlsServer {
	handshakes, _ := simplelru.NewLRU[netip.AddrPort, *peer](maxHandshakes, nil) // fails only for a size below 1
	return &dtlsServer{
		socket: socket, places: connlimit.NewPool(limits), gate: gate, sink: sink, auth: auth,
		handshakes: handshakes, sessions: map[netip.AddrPort]*peer{},
	}
}

func (s *dtlsServer) run(ctx context.Context) error {
	var peers sync.WaitGroup
	defer peers.Wait()
	defer s.closePeers()
	return s.socket.run(ctx, s.gate.filter(func(now time.Time, from netip.AddrPort, datagram []byte) {
		if p, err := s.route(from, datagram); err != nil {
			s.gate.refuseMessage(now, from, err)
		} else if p != nil {
			peers.Go(func() { s.serve(ctx, from, p) })
		}
	}))
}

// route queues a datagram for its peer, and returns the peer if it is new.
func (s *dtlsServer) route(from netip.AddrPort, datagram []byte) (created *peer, err error) {
	var record recordlayer.Header
	if len(datagram) > maxDTLSDatagram {
		return nil, errDTLSTooLarge
	} else if err := record.Unmarshal(datagram); err != nil {
		return nil, fmt.Errorf("not DTLS: %w", err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	session := s.sessions[from]
	opening, _ := s.handshakes.Get(from)
	if opening == nil && isClientHello(record, datagram) {
		if s.handshakes.Len() == maxHandshakes {
			_, stalest, _ := s.handshakes.RemoveOldest()
			stalest.replaced.Store(true)
			_ = stalest.Close()
		}
		created = newPeer(s.socket.UDPConn, from)
		opening = created
		s.handshakes.Add(from, opening)
	}
	if opening == nil && session == nil {
		return nil, errNoSession
	}
	if opening != nil && !opening.deliver(datagram) && session == nil {
		s.gate.dropped(1)
	}
	// Of what is in clear, a session needs only repeats of the exporter's last flight.
	repeat := opening == nil &&
		(record.ContentType == protocol.ContentTypeHandshake || record.ContentType == protocol.ContentTypeChangeCipherSpec)
	if session != nil && (record.Epoch > 0 || repeat) && !session.deliver(datagram) {
		s.gate.dropped(1)
	}
	return created, nil
}

func isClientHello(record recordlayer.Header, datagram []byte) bool {
	body := datagram[recordlayer.FixedHeaderSize:]
	return record.ContentType == protocol.ContentTypeHandshake && record.Epoch == 0 &&
		len(body) > 0 && handshake.Type(body[0]) == handshake.TypeClientHello
}

func (s *dtlsServer) serve(ctx context.Context, from netip.AddrPort, p *peer) {
	defer s.forget(from, p)
	conn, err := s.auth.acceptDTLS(ctx, p, p.addr)
	if err != nil {
		if p.replaced.Load() {
			err = errHandshakes
		}
		if ctx.Err() == nil {
			s.gate.refuseConnection(from, err)
		}
		return
	}
	defer conn.Close()
	if err := s.establish(from, p); err != nil {
		s.gate.refuseConnection(from, err)
		return
	}
	session := s.sink.Connect(from)
	defer func() { session.Close(time.Now()) }()
	readRecords(conn, session)
}

// readRecords hands on each record as a message, until the session ends.
func readRecords(conn *dtls.Conn, session Session) {
	buf := make([]byte, maxDTLSDatagram)
	for end := time.Now().Add(dtlsIdle); time.Now().Before(end); {
		_ = conn.SetReadDeadline(end) // never fails
		// Any other error is about one record, and the session outlives it.
		if n, err := conn.Read(buf); errors.Is(err, io.EOF) {
			return
		} else if err == nil {
			now := time.Now()
			session.Message(now, buf[:n])
			end = now.Add(dtlsIdle)
		}
	}
}

// establish makes p the session of its sender. It takes over from an earlier one.
func (s *dtlsServer) establish(from netip.AddrPort, p *peer) (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if current, _ := s.handshakes.Peek(from); current != p {
		return errHandshakes
	}
	if old := s.sessions[from]; old != nil {
		old.replaced.Store(true)
		_ = old.Close()
		p.release = old.release
	} else if p.release, err = s.places.Acquire(from.Addr()); err != nil {
		return err
	}
	s.handshakes.Remove(from)
	s.sessions[from] = p
	p.queue.SetLimitSize(sessionQueue)
	return nil
}

func (s *dtlsServer) forget(from netip.AddrPort, p *peer) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if current, _ := s.handshakes.Peek(from); current == p {
		s.handshakes.Remove(from)
	}
	if s.sessions[from] == p {
		delete(s.sessions, from)
		p.release()
	}
}

// closePeers lets each peer read its queue to the end.
func (s *dtlsServer) closePeers() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, p := range s.handshakes.Values() {
		_ = p.Close()
	}
	for _, p := range s.sessions {
		_ = p.Close()
	}
}
