package config

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
)

// ClientTLS is the key "tls" of a receiver or of the fleet, where the gateway is the client.
type ClientTLS struct {
	// CA is a PEM file of the authorities to trust. Empty selects the system's.
	CA string `yaml:"ca"`
	// Cert and Key are the PEM files of an optional client certificate.
	Cert               string `yaml:"cert"`
	Key                string `yaml:"key"`
	ServerName         string `yaml:"server-name"`
	InsecureSkipVerify bool   `yaml:"insecure-skip-verify"`
}

// Load reads the files, and returns settings for TLS 1.2 or later.
func (t ClientTLS) Load() (*tls.Config, error) {
	settings := &tls.Config{
		MinVersion:         tls.VersionTLS12,
		ServerName:         t.ServerName,
		InsecureSkipVerify: t.InsecureSkipVerify,
	}
	if t.CA != "" {
		pem, err := os.ReadFile(t.CA)
		if err != nil {
			return nil, fmt.Errorf("tls: %w", err)
		}
		settings.RootCAs = x509.NewCertPool()
		if !settings.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("tls: %s holds no PEM certificate", t.CA)
		}
	}
	if t.Cert != "" || t.Key != "" {
		// Each handshake reads the files again, so the certificate can be renewed.
		settings.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			certificate, err := tls.LoadX509KeyPair(t.Cert, t.Key)
			return &certificate, err
		}
		if _, err := settings.GetClientCertificate(nil); err != nil {
			return nil, fmt.Errorf("tls: cert and key: %w", err)
		}
	}
	return settings, nil
}
