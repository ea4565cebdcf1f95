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

type secureRig struct {
	*rig
	ca *certstest.Authority
}

func newSecureRig(t *testing.T, s config.Transport, names ...string) secureRig {
	t.Helper()
	ca := certstest.NewAuthority(t)
	id := ca.Issue("gateway")
	s.TLS = &config.ExporterTLS{TLSFiles: config.TLSFiles{Cert: id.CertFile, Key: id.KeyFile, ClientCA: ca.CertFile}, ClientNames: names}
	return secureRig{ca: ca, rig: newRig(t, func(r *rig, log *slog.Logger) (*Server, error) {
		return ListenTLS("127.0.0.1:0", s, r, &r.health, log)
	})}
}

// connect makes a handshake over network, with id unless that is empty.
func (r secureRig) connect(network string, id certstest.Identity) (net.Conn, error) {
	if network == "udp" {
		return r.connectDTLS(r.socket("127.0.0.1:0"), id)
	}
	conn := tls.Client(r.dial("tcp", "127.0.0.1"), &tls.Config{
		RootCAs: r.ca.Pool, ServerName: "localhost",
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &id.Certificate, nil },
	})
	return conn, conn.Handshake()
}

func (r secureRig) socket(addr string) *net.UDPConn {
	socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(addr)))
	if err != nil {
		r.t.Fatal(err)
	}
	r.t.Cleanup(func() { socket.Close() })
	return socket
}

func (r secureRig) connectDTLS(socket *net.UDPConn, id certstest.Identity) (net.Conn, error) {
	conn, err := dtls.ClientWithOptions(socket, net.UDPAddrFromAddrPort(r.Addr()), dtls.WithRootCAs(r.ca.Pool), dtls.WithServerName("localhost"),
		dtls.WithGetClientCertificate(func(*dtls.CertificateRequestInfo) (*tls.Certificate, error) { return &id.Certificate, nil }))
	if err != nil {
		r.t.Fatal(err)
	}
	r.t.Cleanup(func() { conn.Close() })
	ctx, cancel := context.WithTimeout(r.t.Context(), patience)
	defer cancel()
	return conn, conn.HandshakeContext(ctx)
}

// router returns a connection whose first message has arrived.
func (r secureRig) router(network string) net.Conn {
	r.t.Helper()
	conn, err := r.connect(network, r.ca.Issue("r1"))
	if err != nil {
		r.t.Fatal(err)
	}
	send(r.t, conn, message(16))
	r.expect(conn, message(16))
	return conn
}

func TestOnlyAuthorizedCertificatesAreHeard(t *testing.T) {
	for _, network := range []string{"tcp", "udp"} {
		r := newSecureRig(t, testSettings(), "R1")
		stop := r.start()
		for _, id := range []certstest.Identity{{}, certstest.NewAuthority(t).Issue("r1"), r.ca.Issue("r2")} {
			if conn, err := r.connect(network, id); err == nil {
				_, _ = conn.Write(message(99)) // the client's handshake may end first
			}
			r.awaitLog("connection refused")
		}
		conn := r.router(network)
		send(t, conn, message(8000), message(30))
		conn.Close()
		r.expect(conn, message(8000), message(30), nil)
		stop()
		if got := r.health.RefusedConnections.Load(); got != 3 || len(r.events) > 0 {
			t.Errorf("over %s: %d refused, want 3; %d more events", network, got, len(r.events))
		}
	}
}

func TestClientNamesIncludeDNSNames(t *testing.T) {
	settings := config.ExporterTLS{ClientNames: []string{"r1.example.net"}}
	for name, want := range map[string]bool{"r1.example.net": true, "r2.example.net": false} {
		if err := authorize(&settings, &x509.Certificate{DNSNames: []string{"other", name}}); (err == nil) != want {
			t.Errorf("%s: %v", name, err)
		}
	}
}

// helloStart is a record with the first octet of a ClientHello whose rest never
// comes (RFC 6347 sections 4.1 and 4.2.2).
var helloStart = []byte{22, 0xfe, 0xfd, 12: 13, 13: 1, 16: 100, 24: 1, 25: 0xfe}

func TestEndlessHandshakesBlockNeitherOthersNorShutdown(t *testing.T) {
	for network, start := range map[string][]byte{"tcp": {22, 3, 1}, "udp": helloStart} {
		r := newSecureRig(t, testSettings())
		stop := r.start()
		send(t, r.dial(network, "127.0.0.1"), start)
		conn := r.router(network)
		send(t, conn, message(20), message(21))
		stop()
		r.expect(conn, message(20), message(21), nil)
		// A handshake that had run to its timeout would have been refused.
		if got := r.health.RefusedConnections.Load(); got != 0 {
			t.Errorf("over %s: %d refused", network, got)
		}
	}
}

func TestHalfOpenDTLSHandshakesGiveWay(t *testing.T) {
	r := newSecureRig(t, testSettings())
	r.start()
	established := r.router("udp")
	for range maxHandshakes {
		send(t, r.dial("udp", "127.0.0.1"), helloStart)
		send(t, established, message(16))
		r.expect(established, message(16))
	}
	r.router("udp")
	r.awaitLog("too many handshakes")
}

func TestDTLSExporterRestartsOnItsPort(t *testing.T) {
	s := testSettings()
	s.Connections.PerAddress = 1
	r := newSecureRig(t, s)
	r.start()
	id, addr := r.ca.Issue("r1"), "127.0.0.1:0"
	for restarts := range 3 {
		socket := r.socket(addr)
		addr = socket.LocalAddr().String()
		conn, err := r.connectDTLS(socket, id)
		if err != nil {
			t.Fatal(err)
		}
		if restarts > 0 {
			r.expect(conn, nil) // the old session
		}
		send(t, conn, message(20))
		r.expect(conn, message(20))
		socket.Close() // with no farewell
	}
	_, _ = r.connect("udp", id)
	r.awaitLog("the cap for one address is 1")
}

func TestBadDatagramsLeaveADTLSSessionAlone(t *testing.T) {
	r := newSecureRig(t, testSettings())
	r.start()
	socket := r.socket("127.0.0.1:0")
	conn, err := r.connectDTLS(socket, r.ca.Issue("r1"))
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
		if _, err := socket.WriteToUDPAddrPort(datagram, r.Addr()); err != nil {
			t.Fatal(err)
		}
	}
	send(t, conn, message(9000), message(30))
	r.expect(conn, message(30))
	if got := r.health.RefusedMessages.Load(); got != 2 {
		t.Errorf("%d messages refused, want the plain one and the oversized one", got)
	}
}
