package transport

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/pion/dtls/v3"
	"github.com/pion/logging"

	"github.com/ioam-gateway/ioam-gateway/internal/certs"
)

// handshakeTimeout limits the duration of a TLS or DTLS handshake.
const handshakeTimeout = 10 * time.Second

var errNoCertificate = errors.New("the exporter has no certificate")

// An authenticator performs the server side of TLS and DTLS handshakes, in which the
// exporter must present a certificate (RFC 7011 section 11.3).
type authenticator struct {
	credentials *certs.Source
	clientNames []string // if empty, any verified certificate is authorized
	section     string   // the configuration section of clientNames, for errors
}

// acceptTLS performs a TLS handshake on plain, and authorizes the exporter.
func (a *authenticator) acceptTLS(ctx context.Context, plain net.Conn) (*tls.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	conn := tls.Server(plain, a.credentials.Server(tls.RequireAndVerifyClientCert))
	if err := conn.HandshakeContext(ctx); err != nil {
		return nil, fmt.Errorf("TLS handshake: %w", err)
	}
	chain := conn.ConnectionState().PeerCertificates
	if len(chain) == 0 {
		return nil, errNoCertificate
	}
	if err := a.authorize(chain[0]); err != nil {
		return nil, err
	}
	return conn, nil
}

// acceptDTLS performs a DTLS handshake on plain, and authorizes the exporter.
func (a *authenticator) acceptDTLS(ctx context.Context, plain net.PacketConn, from net.Addr) (*dtls.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	current := a.credentials.Current()
	conn, err := dtls.ServerWithOptions(plain, from,
		dtls.WithCertificates(current.Certificate),
		dtls.WithClientAuth(dtls.RequireAndVerifyClientCert),
		dtls.WithClientCAs(current.ClientCAs),
		// The library's own log has no rate limit.
		dtls.WithLoggerFactory(&logging.DefaultLoggerFactory{DefaultLogLevel: logging.LogLevelDisabled}),
	)
	if err != nil {
		return nil, fmt.Errorf("DTLS: %w", err)
	}
	if err := a.handshakeDTLS(ctx, conn); err != nil {
		_ = conn.Close()
		return nil, fmt.Errorf("DTLS: %w", err)
	}
	return conn, nil
}

// handshakeDTLS completes the handshake of conn, and checks the exporter's certificate.
func (a *authenticator) handshakeDTLS(ctx context.Context, conn *dtls.Conn) error {
	if err := conn.HandshakeContext(ctx); err != nil {
		return err
	}
	state, _ := conn.ConnectionState()
	if len(state.PeerCertificates) == 0 {
		return errNoCertificate
	}
	client, err := x509.ParseCertificate(state.PeerCertificates[0])
	if err != nil {
		return err
	}
	return a.authorize(client)
}

// authorize checks that the common name or a DNS name of a verified certificate is one of
// the configured client names (RFC 7011 section 11.3).
func (a *authenticator) authorize(client *x509.Certificate) error {
	commonName := client.Subject.CommonName
	if len(a.clientNames) == 0 || a.isClientName(commonName) || slices.ContainsFunc(client.DNSNames, a.isClientName) {
		return nil
	}
	return fmt.Errorf("the certificate of %q has no name in %s.tls.client-names", commonName, a.section)
}

func (a *authenticator) isClientName(name string) bool {
	return slices.ContainsFunc(a.clientNames, func(listed string) bool { return strings.EqualFold(listed, name) })
}
