package transport

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"

	"github.com/pion/dtls/v3"
	"github.com/pion/logging"

	"github.com/ioam-gateway/ioam-gateway/internal/certs"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// An authenticator makes the handshakes of TLS and DTLS, in which the exporter
// must present a certificate (RFC 7011 section 11.3).
type authenticator struct {
	settings    *config.ExporterTLS
	credentials *certs.Source
}

func (a *authenticator) acceptTLS(ctx context.Context, plain net.Conn) (*tls.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	conn := tls.Server(plain, a.credentials.Server(tls.RequireAndVerifyClientCert))
	if err := conn.HandshakeContext(ctx); err != nil {
		return nil, fmt.Errorf("TLS handshake: %w", err)
	}
	clients := conn.ConnectionState().PeerCertificates
	if len(clients) == 0 {
		return nil, errNoCertificate
	}
	return conn, authorize(a.settings, clients[0])
}

var errNoCertificate = errors.New("the exporter has no certificate")

func (a *authenticator) acceptDTLS(ctx context.Context, plain net.PacketConn, from net.Addr) (*dtls.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	current := a.credentials.Current()
	conn, err := dtls.ServerWithOptions(plain, from,
		dtls.WithCertificates(current.Certificate),
		dtls.WithClientAuth(dtls.RequireAndVerifyClientCert),
		dtls.WithClientCAs(current.ClientCAs),
		// The library's own log has no cap.
		dtls.WithLoggerFactory(&logging.DefaultLoggerFactory{DefaultLogLevel: logging.LogLevelDisabled}),
	)
	if err != nil {
		return nil, fmt.Errorf("DTLS: %w", err)
	}
	if err = conn.HandshakeContext(ctx); err == nil {
		err = a.authorizeDTLS(conn)
	}
	if err != nil {
		_ = conn.Close()
		return nil, fmt.Errorf("DTLS: %w", err)
	}
	return conn, nil
}

func (a *authenticator) authorizeDTLS(conn *dtls.Conn) error {
	state, _ := conn.ConnectionState()
	if len(state.PeerCertificates) == 0 {
		return errNoCertificate
	}
	client, err := x509.ParseCertificate(state.PeerCertificates[0])
	if err != nil {
		return err
	}
	return authorize(a.settings, client)
}
