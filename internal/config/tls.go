package config

import (
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// TLS is the section "tls". It secures the listeners of type Service. IPFIX has settings of
// its own, in ExporterTLS.
type TLS struct {
	TLSFiles
	ClientAuth ClientAuth `yaml:"client-auth"`
	// Services lists the services that use TLS. Empty means all of them.
	Services []Service `yaml:"services"`
}

// Covers reports whether a service uses TLS. t may be nil.
func (t *TLS) Covers(service Service) bool {
	return t != nil && (len(t.Services) == 0 || slices.Contains(t.Services, service))
}

// TLSFiles holds the paths of a server's PEM files.
type TLSFiles struct {
	Cert string `yaml:"cert"`
	Key  string `yaml:"key"`
	// ClientCA holds the authorities that sign clients' certificates. It may be empty.
	ClientCA string `yaml:"client-ca"`
}

// Validate requires both the certificate and the key.
func (f *TLSFiles) Validate() error {
	if f.Cert == "" || f.Key == "" {
		return errors.New("TLS needs both cert and key")
	}
	return nil
}

// CertificateFiles returns the TLS files of all listeners.
func (c *Config) CertificateFiles() []TLSFiles {
	var files []TLSFiles
	if c.TLS != nil {
		files = append(files, c.TLS.TLSFiles)
	}
	if c.IPFIX.TLS != nil {
		files = append(files, c.IPFIX.TLS.TLSFiles)
	}
	return files
}

// ClientAuth says whether a client must present a certificate when there is a ClientCA.
// Empty means that it must.
type ClientAuth string

const (
	clientAuthRequired ClientAuth = "required"
	clientAuthOptional ClientAuth = "optional"
)

// UnmarshalText parses "required" or "optional", in any case.
func (a *ClientAuth) UnmarshalText(text []byte) error {
	*a = ClientAuth(strings.ToLower(string(text)))
	if *a != clientAuthRequired && *a != clientAuthOptional {
		return fmt.Errorf("%q is not required or optional", text)
	}
	return nil
}

// Type returns the corresponding setting of package tls.
func (a ClientAuth) Type() tls.ClientAuthType {
	if a == clientAuthOptional {
		return tls.VerifyClientCertIfGiven
	}
	return tls.RequireAndVerifyClientCert
}

// checkClearText rejects a service that other machines can reach without TLS, unless
// Insecure allows that.
func (c *Config) checkClearText() error {
	for _, service := range allServices {
		address := c.Listen.Address(service)
		if address == "" && service == IOAMGRPC {
			continue // it is off
		}
		if !IsLoopback(address) && !c.TLS.Covers(service) && !c.Insecure {
			return fmt.Errorf(`--%s %s is not on loopback: set up TLS under "tls" in the configuration, `+
				`or accept clear text with --insecure`, service, address)
		}
	}
	return nil
}

// checkClientAuth rejects a ClientAuth that would have no effect.
func (c *Config) checkClientAuth() error {
	if c.TLS != nil && c.TLS.ClientAuth != "" && c.TLS.ClientCA == "" {
		return errors.New("tls.client-auth needs tls.client-ca, the authorities that sign clients' certificates")
	}
	return nil
}
