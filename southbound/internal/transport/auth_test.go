package transport

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"log/slog"
	"net"
	"net/netip"
	"testing"

	"github.com/pion/dtls/v3"

	"github.com/ioam-gateway/ioam-gateway/internal/certs/certstest"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

type secureFixture struct {
	*fixture
	ca *certstest.Authority
}

func newSecureFixture(t *testing.T, s config.Transport, names ...string) secureFixture {
	t.Helper()
	ca := certstest.NewAuthority(t)
	id := ca.Issue("gateway")
	s.TLS = &config.ExporterTLS{TLSFiles: config.TLSFiles{Cert: id.CertFile, Key: id.KeyFile, ClientCA: ca.CertFile}, ClientNames: names}
	return secureFixture{ca: ca, fixture: newFixture(t, func(f *fixture, log *slog.Logger) (*Server, error) {
		return ListenTLS(f.ipfixProtocol(), "127.0.0.1:0", s, &f.health, log)
	})}
}

// connect makes a handshake over network, with id unless that is empty.
func (f secureFixture) connect(network string, id certstest.Identity) (net.Conn, error) {
	if network == "udp" {
		return f.connectDTLS(f.socket("127.0.0.1:0"), id)
	}
	conn := tls.Client(f.dial("tcp", "127.0.0.1"), &tls.Config{
		RootCAs: f.ca.Pool, ServerName: "localhost",
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &id.Certificate, nil },
	})
	return conn, conn.Handshake()
}

func (f secureFixture) socket(addr string) *net.UDPConn {
	socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(addr)))
	if err != nil {
		f.t.Fatal(err)
	}
	f.t.Cleanup(func() { socket.Close() })
	return socket
}

func (f secureFixture) connectDTLS(socket *net.UDPConn, id certstest.Identity) (net.Conn, error) {
	conn, err := dtls.ClientWithOptions(socket, net.UDPAddrFromAddrPort(f.Addr()), dtls.WithRootCAs(f.ca.Pool), dtls.WithServerName("localhost"),
		dtls.WithGetClientCertificate(func(*dtls.CertificateRequestInfo) (*tls.Certificate, error) { return &id.Certificate, nil }))
	if err != nil {
		f.t.Fatal(err)
	}
	f.t.Cleanup(func() { conn.Close() })
	ctx, cancel := context.WithTimeout(f.t.Context(), testTimeout)
	defer cancel()
	return conn, conn.HandshakeContext(ctx)
}

// router returns a connection whose first message has arrived.
func (f secureFixture) router(network string) net.Conn {
	f.t.Helper()
	conn, err := f.connect(network, f.ca.Issue("r1"))
	if err != nil {
		f.t.Fatal(err)
	}
	send(f.t, conn, message(16))
	f.expect(conn, message(16))
	return conn
}

func TestOnlyAuthorizedCertificatesAreAccepted(t *testing.T) {
	for _, network := range []string{"tcp", "udp"} {
		f := newSecureFixture(t, testSettings(), "R1")
		stop := f.start()
		for _, id := range []certstest.Identity{{}, certstest.NewAuthority(t).Issue("r1"), f.ca.Issue("r2")} {
			if conn, err := f.connect(network, id); err == nil {
				_, _ = conn.Write(message(99)) // the client's handshake may end first
			}
			f.awaitLog("connection refused")
		}
		conn := f.router(network)
		send(t, conn, message(8000), message(30))
		conn.Close()
		f.expect(conn, message(8000), message(30), nil)
		stop()
		if got := f.health.RefusedConnections.Load(); got != 3 || len(f.events) > 0 {
			t.Errorf("over %s: %d refused, want 3; %d more events", network, got, len(f.events))
		}
	}
}

func TestClientNamesIncludeDNSNames(t *testing.T) {
	auth := authenticator{clientNames: []string{"r1.example.net"}}
	for name, want := range map[string]bool{"r1.example.net": true, "r2.example.net": false} {
		if err := auth.authorize(&x509.Certificate{DNSNames: []string{"other", name}}); (err == nil) != want {
			t.Errorf("%s: %v", name, err)
		}
	}
}

// helloStart is a record with the first octet of a ClientHello whose rest never
// comes (RFC 6347 sections 4.1 and 4.2.2).
var helloStart = []byte{22, 0xfe, 0xfd, 12: 13, 13: 1, 16: 100, 24: 1, 25: 0xfe}

func TestEndlessHandshakesBlockNeitherOthersNorShutdown(t *testing.T) {
	for network, start := range map[string][]byte{"tcp": {22, 3, 1}, "udp": helloStart} {
		f := newSecureFixture(t, testSettings())
		stop := f.start()
		send(t, f.dial(network, "127.0.0.1"), start)
		conn := f.router(network)
		send(t, conn, message(20), message(21))
		stop()
		f.expect(conn, message(20), message(21), nil)
		// A handshake that had run to its timeout would have been refused.
		if got := f.health.RefusedConnections.Load(); got != 0 {
			t.Errorf("over %s: %d refused", network, got)
		}
	}
}

func TestHalfOpenDTLSHandshakesAreEvicted(t *testing.T) {
	f := newSecureFixture(t, testSettings())
	f.start()
	established := f.router("udp")
	for range maxHandshakes {
		send(t, f.dial("udp", "127.0.0.1"), helloStart)
		send(t, established, message(16))
		f.expect(established, message(16))
	}
	f.router("udp")
	f.awaitLog("too many handshakes")
}

func TestDTLSExporterRestartsOnItsPort(t *testing.T) {
	s := testSettings()
	s.Connections.PerAddress = 1
	f := newSecureFixture(t, s)
	f.start()
	id, addr := f.ca.Issue("r1"), "127.0.0.1:0"
	for restarts := range 3 {
		socket := f.socket(addr)
		addr = socket.LocalAddr().String()
		conn, err := f.connectDTLS(socket, id)
		if err != nil {
			t.Fatal(err)
		}
		if restarts > 0 {
			f.expect(conn, nil) // the old session
		}
		send(t, conn, message(20))
		f.expect(conn, message(20))
		socket.Close() // without a close_notify
	}
	_, _ = f.connect("udp", id)
	f.awaitLog("the cap for one address is 1")
}

func TestBadDatagramsLeaveADTLSSessionAlone(t *testing.T) {
	f := newSecureFixture(t, testSettings())
	f.start()
	socket := f.socket("127.0.0.1:0")
	conn, err := f.connectDTLS(socket, f.ca.Issue("r1"))
	if err != nil {
		t.Fatal(err)
	}
	for _, datagram := range [][]byte{
		message(20),                                     // IPFIX in clear
		{20, 0xfe, 0xfd, 10: 49, 12: 1, 13: 1},          // a second ChangeCipherSpec
		{21, 0xfe, 0xfd, 10: 50, 12: 2, 13: 2, 14: 40},  // a fatal alert in clear
		{23, 0xfe, 0xfd, 10: 51, 12: 2, 14: 0},          // data in clear
		{23, 0xfe, 0xfd, 4: 1, 10: 52, 12: 40, 52: 0},   // data under the wrong key
		{22, 0xfe, 0xfd, 10: 53, 12: 2, 13: 99, 14: 99}, // a broken handshake message
	} {
		if _, err := socket.WriteToUDPAddrPort(datagram, f.Addr()); err != nil {
			t.Fatal(err)
		}
	}
	send(t, conn, message(9000), message(30))
	f.expect(conn, message(30))
	if got := f.health.RefusedMessages.Load(); got != 2 {
		t.Errorf("%d messages refused, want the plain one and the oversized one", got)
	}
}
