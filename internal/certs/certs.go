// Package certs holds a server's TLS certificate and the authorities of its
// clients, and reloads renewed files without a restart.
package certs

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"os"
	"sync"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// Credentials are the parsed content of the files at one time.
type Credentials struct {
	Certificate tls.Certificate
	ClientCAs   *x509.CertPool // nil without a client-ca
}

// A Source provides the current credentials from a set of files. It is safe for concurrent use.
type Source struct {
	files config.TLSFiles
	log   *slog.Logger

	mu sync.Mutex
	// lastRead is kept even if it is unusable, so that each change is logged only once.
	lastRead pemFiles
	current  *Credentials
}

// pemFiles holds the content of the files.
type pemFiles struct{ cert, key, clientCA []byte }

func (f pemFiles) equal(other pemFiles) bool {
	return bytes.Equal(f.cert, other.cert) && bytes.Equal(f.key, other.key) && bytes.Equal(f.clientCA, other.clientCA)
}

// Load reads the files for the first time.
func Load(files config.TLSFiles, log *slog.Logger) (*Source, error) {
	s := &Source{files: files, log: log}
	if _, err := s.refresh(); err != nil {
		return nil, fmt.Errorf("TLS: %w", err)
	}
	return s, nil
}

// Current returns the newest usable credentials. It reads the files each time,
// which costs little compared with the TLS handshake, and needs no file watcher.
func (s *Source) Current() *Credentials {
	s.mu.Lock()
	defer s.mu.Unlock()
	changed, err := s.refresh()
	switch {
	case changed && err != nil:
		s.log.Warn("the TLS files have changed, but cannot be used; the earlier ones stay in force", "error", err)
	case changed:
		s.log.Info("TLS files reloaded", "cert", s.files.Cert, "expires", s.current.Certificate.Leaf.NotAfter)
	}
	return s.current
}

// refresh reads the files and, if they have changed and are usable, replaces s.current.
func (s *Source) refresh() (changed bool, err error) {
	content, err := s.read()
	changed = s.current == nil || !content.equal(s.lastRead)
	s.lastRead = content
	if err != nil || !changed {
		return changed, err
	}
	credentials, err := s.parse(content)
	if err != nil {
		return true, err
	}
	s.current = credentials
	return true, nil
}

// read reads the files. After an error it returns what it had read until then.
func (s *Source) read() (content pemFiles, err error) {
	content.cert, err = readIfSet(s.files.Cert)
	if err != nil {
		return content, err
	}
	content.key, err = readIfSet(s.files.Key)
	if err != nil {
		return content, err
	}
	content.clientCA, err = readIfSet(s.files.ClientCA)
	return content, err
}

func readIfSet(path string) ([]byte, error) {
	if path == "" {
		return nil, nil
	}
	return os.ReadFile(path)
}

func (s *Source) parse(content pemFiles) (*Credentials, error) {
	certificate, err := tls.X509KeyPair(content.cert, content.key)
	if err != nil {
		return nil, fmt.Errorf("%s and %s: %w", s.files.Cert, s.files.Key, err)
	}
	credentials := &Credentials{Certificate: certificate}
	if s.files.ClientCA != "" {
		credentials.ClientCAs = x509.NewCertPool()
		if !credentials.ClientCAs.AppendCertsFromPEM(content.clientCA) {
			return nil, fmt.Errorf("%s holds no PEM certificate", s.files.ClientCA)
		}
	}
	return credentials, nil
}

// Server returns settings for TLS 1.2 or later, which use the current credentials in each
// handshake. clientAuth applies only if there is a ClientCA. protocols are offered by ALPN.
func (s *Source) Server(clientAuth tls.ClientAuthType, protocols ...string) *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS12,
		NextProtos: protocols,
		GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
			credentials := s.Current()
			settings := &tls.Config{
				MinVersion:   tls.VersionTLS12,
				NextProtos:   protocols,
				Certificates: []tls.Certificate{credentials.Certificate},
				// Resumption would admit a client after its authority was removed.
				SessionTicketsDisabled: true,
			}
			if credentials.ClientCAs != nil {
				settings.ClientAuth = clientAuth
				settings.ClientCAs = credentials.ClientCAs
			}
			return settings, nil
		},
	}
}
