// Package certs holds a server's TLS certificate and the authorities of its
// clients, and takes up renewed files with no restart.
package certs

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"sync"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// Credentials are what the files held at one time.
type Credentials struct {
	Certificate tls.Certificate
	ClientCAs   *x509.CertPool // or nil
}

// A Source follows a set of files. It is safe for concurrent use.
type Source struct {
	files config.TLSFiles
	log   *slog.Logger

	mu      sync.Mutex
	content [3][]byte
	current *Credentials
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
// which costs little beside the handshake that asks, and needs no watcher.
func (s *Source) Current() *Credentials {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch changed, err := s.refresh(); {
	case changed && err != nil:
		s.log.Warn("the TLS files have changed, but cannot be used; the earlier ones stay in force", "error", err)
	case changed:
		s.log.Info("TLS files reloaded", "cert", s.files.Cert, "expires", s.current.Certificate.Leaf.NotAfter)
	}
	return s.current
}

func (s *Source) refresh() (changed bool, err error) {
	var content [3][]byte
	for i, path := range []string{s.files.Cert, s.files.Key, s.files.ClientCA} {
		if path != "" && err == nil {
			content[i], err = os.ReadFile(path)
		}
	}
	changed = s.current == nil || !slices.EqualFunc(content[:], s.content[:], bytes.Equal)
	if s.content = content; err != nil || !changed {
		return changed, err
	}
	var c Credentials
	if c.Certificate, err = tls.X509KeyPair(content[0], content[1]); err != nil {
		return true, fmt.Errorf("%s and %s: %w", s.files.Cert, s.files.Key, err)
	}
	if s.files.ClientCA != "" {
		if c.ClientCAs = x509.NewCertPool(); !c.ClientCAs.AppendCertsFromPEM(content[2]) {
			return true, fmt.Errorf("%s holds no PEM certificate", s.files.ClientCA)
		}
	}
	s.current = &c
	return true, nil
}

// Server returns settings for TLS 1.2 or later. clients applies if there is a
// ClientCA. protocols are offered by ALPN.
func (s *Source) Server(clients tls.ClientAuthType, protocols ...string) *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS12,
		NextProtos: protocols,
		GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
			c := s.Current()
			config := &tls.Config{
				MinVersion: tls.VersionTLS12, NextProtos: protocols, Certificates: []tls.Certificate{c.Certificate},
				// A resumed session would outlive the authority that admitted it.
				SessionTicketsDisabled: true,
			}
			if c.ClientCAs != nil {
				config.ClientAuth, config.ClientCAs = clients, c.ClientCAs
			}
			return config, nil
		},
	}
}
