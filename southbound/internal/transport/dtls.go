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

	"github.com/ioam-gateway/ioam-gateway/internal/connlimit"
)

const (
	// maxHandshakes limits the state that senders can create before they have proved their
	// address. At the limit the least recently active handshake is evicted, so handshakes
	// from spoofed addresses cannot lock exporters out.
	maxHandshakes = 512

	// The number of octets that may be queued for one peer, during its handshake and after.
	handshakeQueueSize = 64 << 10
	sessionQueueSize   = 2 << 20

	// maxDTLSDatagram is the size of the DTLS library's read buffer.
	maxDTLSDatagram = 8192

	// dtlsIdleTimeout ends the session of an exporter that went away without a close_notify.
	dtlsIdleTimeout = time.Hour
)

var (
	errTooManyHandshakes = errors.New("DTLS: too many handshakes at once")
	errNoSession         = errors.New("the sender has no DTLS session")
	errDTLSTooLarge      = fmt.Errorf("a DTLS datagram may have at most %d octets", maxDTLSDatagram)
)

// A dtlsServer demultiplexes the datagrams of one socket by sender, and runs a DTLS session
// for each sender. The library's own listener is not used, because it does not limit
// handshakes, and ignores an exporter that restarts on the same port.
type dtlsServer struct {
	server *Server
	socket *portableReader
	auth   *authenticator
	slots  *connlimit.Pool // counts established sessions

	mu sync.Mutex
	// A sender may be in both collections, because its old session lasts until a new
	// handshake has succeeded (RFC 6347 section 4.2.8).
	handshakes *simplelru.LRU[netip.AddrPort, *dtlsPeer]
	sessions   map[netip.AddrPort]*dtlsPeer
}

func newDTLSServer(server *Server, socket *portableReader, auth *authenticator) *dtlsServer {
	handshakes, _ := simplelru.NewLRU[netip.AddrPort, *dtlsPeer](maxHandshakes, nil) // fails only for a size below 1
	return &dtlsServer{
		server:     server,
		socket:     socket,
		auth:       auth,
		slots:      connlimit.NewPool(server.settings.Connections),
		handshakes: handshakes,
		sessions:   map[netip.AddrPort]*dtlsPeer{},
	}
}

// run reads the socket until ctx is cancelled, and then waits for every session to end.
func (s *dtlsServer) run(ctx context.Context) error {
	var peers sync.WaitGroup
	defer peers.Wait()
	defer s.closePeers()
	handle := func(now time.Time, from netip.AddrPort, datagram []byte) {
		created, err := s.route(from, datagram)
		if err != nil {
			s.server.drops.messageRefused(now, from, err)
			return
		}
		if created != nil {
			peers.Go(func() { s.serve(ctx, from, created) })
		}
	}
	return s.socket.run(ctx, s.server.allow.filter(handle, s.server.drops))
}

// route queues a datagram for its sender's handshake, session or both. If the datagram
// starts a handshake, route returns the new peer, which the caller must serve.
func (s *dtlsServer) route(from netip.AddrPort, datagram []byte) (created *dtlsPeer, err error) {
	if len(datagram) > maxDTLSDatagram {
		return nil, errDTLSTooLarge
	}
	var header recordlayer.Header
	if err := header.Unmarshal(datagram); err != nil {
		return nil, fmt.Errorf("not DTLS: %w", err)
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	established := s.sessions[from]
	handshaking, _ := s.handshakes.Get(from)
	if handshaking == nil && isClientHello(header, datagram) {
		created = s.startHandshake(from)
		handshaking = created
	}
	if handshaking == nil && established == nil {
		return nil, errNoSession
	}

	if handshaking != nil {
		queued := handshaking.enqueue(datagram)
		if !queued && established == nil {
			s.server.drops.queueOverflowed(1)
		}
	}
	// The only unencrypted records that a session needs are retransmissions of the
	// exporter's last handshake flight.
	encrypted := header.Epoch > 0
	retransmitted := handshaking == nil && isHandshakeFlight(header)
	if established != nil && (encrypted || retransmitted) {
		if queued := established.enqueue(datagram); !queued {
			s.server.drops.queueOverflowed(1)
		}
	}
	return created, nil
}

// startHandshake adds a peer for a new handshake, and evicts another if there is no room.
// The caller holds s.mu.
func (s *dtlsServer) startHandshake(from netip.AddrPort) *dtlsPeer {
	if s.handshakes.Len() == maxHandshakes {
		_, oldest, _ := s.handshakes.RemoveOldest()
		oldest.evict()
	}
	peer := newDTLSPeer(s.socket.UDPConn, from)
	s.handshakes.Add(from, peer)
	return peer
}

// isClientHello reports whether the first record of a datagram starts a handshake.
func isClientHello(header recordlayer.Header, datagram []byte) bool {
	body := datagram[recordlayer.FixedHeaderSize:]
	return header.ContentType == protocol.ContentTypeHandshake && header.Epoch == 0 &&
		len(body) > 0 && handshake.Type(body[0]) == handshake.TypeClientHello
}

// isHandshakeFlight reports whether a record has a type that occurs in the flights of a
// handshake (RFC 6347 section 4.2.4).
func isHandshakeFlight(header recordlayer.Header) bool {
	return header.ContentType == protocol.ContentTypeHandshake ||
		header.ContentType == protocol.ContentTypeChangeCipherSpec
}

// serve performs a peer's handshake, and then reads its session to the end.
func (s *dtlsServer) serve(ctx context.Context, from netip.AddrPort, peer *dtlsPeer) {
	defer s.remove(from, peer)
	conn, err := s.auth.acceptDTLS(ctx, peer, peer.addr)
	if err != nil {
		if peer.evicted.Load() {
			err = errTooManyHandshakes
		}
		if ctx.Err() == nil {
			s.server.drops.connectionRefused(from, err)
		}
		return
	}
	defer conn.Close()
	if err := s.establish(from, peer); err != nil {
		s.server.drops.connectionRefused(from, err)
		return
	}
	session := s.server.protocol.Stream.Connect(from)
	defer func() { session.Close(time.Now()) }()
	readRecords(conn, session)
}

// readRecords passes each DTLS record to session as one message, until the connection ends
// or has been idle for dtlsIdleTimeout.
func readRecords(conn *dtls.Conn, session Session) {
	buf := make([]byte, maxDTLSDatagram)
	deadline := time.Now().Add(dtlsIdleTimeout)
	for time.Now().Before(deadline) {
		_ = conn.SetReadDeadline(deadline) // never fails
		n, err := conn.Read(buf)
		if errors.Is(err, io.EOF) {
			return
		}
		if err != nil {
			continue // any other error concerns one record, and does not end the session
		}
		now := time.Now()
		session.Message(now, buf[:n])
		deadline = now.Add(dtlsIdleTimeout)
	}
}

// establish makes a peer that has completed its handshake the session of its sender. If the
// sender already has a session, establish evicts that session and reuses its slot.
func (s *dtlsServer) establish(from netip.AddrPort, peer *dtlsPeer) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if current, _ := s.handshakes.Peek(from); current != peer {
		return errTooManyHandshakes // evicted just as it completed
	}
	if old := s.sessions[from]; old != nil {
		old.evict()
		peer.releaseSlot = old.releaseSlot
	} else {
		release, err := s.slots.Acquire(from.Addr())
		if err != nil {
			return err
		}
		peer.releaseSlot = release
	}
	s.handshakes.Remove(from)
	s.sessions[from] = peer
	peer.queue.SetLimitSize(sessionQueueSize)
	return nil
}

// remove deletes a peer's handshake or session, unless a newer peer has replaced it.
func (s *dtlsServer) remove(from netip.AddrPort, peer *dtlsPeer) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if current, _ := s.handshakes.Peek(from); current == peer {
		s.handshakes.Remove(from)
	}
	if s.sessions[from] == peer {
		delete(s.sessions, from)
		peer.releaseSlot()
	}
}

// closePeers closes every peer's queue. Each peer still reads what is already queued.
func (s *dtlsServer) closePeers() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, peer := range s.handshakes.Values() {
		_ = peer.Close()
	}
	for _, peer := range s.sessions {
		_ = peer.Close()
	}
}
