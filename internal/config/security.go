package config

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
)

// A Service is a listener that the key "tls" can cover, by the name of its flag.
type Service string

// The services.
const (
	GNMI     Service = "gnmi"
	HTTP     Service = "http"
	IOAMGRPC Service = "ioam-grpc"
)

var services = []Service{GNMI, HTTP, IOAMGRPC}

// UnmarshalText reads a service's name.
func (s *Service) UnmarshalText(text []byte) error {
	if *s = Service(strings.ToLower(string(text))); !slices.Contains(services, *s) {
		return fmt.Errorf("%q is not one of %s", text, services)
	}
	return nil
}

// Address returns where a service listens, or "" if it is off.
func (l *Listen) Address(s Service) string {
	return map[Service]string{GNMI: l.GNMI, HTTP: l.HTTP, IOAMGRPC: l.IOAMGRPC}[s]
}

// TLS secures the services.
type TLS struct {
	TLSFiles
	ClientAuth ClientAuth `yaml:"client-auth"`
	// Services is empty for all.
	Services []Service `yaml:"services"`
}

// Covers reports whether a service uses TLS. t may be nil.
func (t *TLS) Covers(s Service) bool {
	return t != nil && (len(t.Services) == 0 || slices.Contains(t.Services, s))
}

// ClientAuth says whether a client must have a certificate, where there is a client-ca.
// Unset, it must.
type ClientAuth string

// UnmarshalText reads "required" or "optional".
func (a *ClientAuth) UnmarshalText(text []byte) error {
	if *a = ClientAuth(strings.ToLower(string(text))); *a != "optional" && *a != "required" {
		return fmt.Errorf("%q is not required or optional", text)
	}
	return nil
}

// Type returns the setting as package tls has it.
func (a ClientAuth) Type() tls.ClientAuthType {
	if a == "optional" {
		return tls.VerifyClientCertIfGiven
	}
	return tls.RequireAndVerifyClientCert
}

// IsLoopback reports whether only this machine can reach a host and port.
func IsLoopback(address string) bool {
	host, _, _ := net.SplitHostPort(address)
	addr, _ := netip.ParseAddr(host)
	return addr.IsLoopback() || strings.EqualFold(host, "localhost")
}

func (c *Config) checkSecurity() error {
	for _, s := range services {
		address := c.Listen.Address(s)
		if address == "" && s == IOAMGRPC {
			continue
		}
		if !IsLoopback(address) && !c.TLS.Covers(s) && !c.Insecure {
			return fmt.Errorf(`--%s %s is not on loopback: set up TLS under "tls" in the configuration, or accept clear text with --insecure`, s, address)
		}
	}
	if c.TLS != nil && c.TLS.ClientAuth != "" && c.TLS.ClientCA == "" {
		return errors.New("tls.client-auth needs tls.client-ca, the authorities that sign clients' certificates")
	}
	certified := (c.TLS.Covers(GNMI) || c.TLS.Covers(HTTP)) && c.TLS.ClientCA != ""
	for _, u := range c.Users {
		if u.PasswordHash == "" && !certified {
			return fmt.Errorf("user %s cannot log in: it needs a password-hash, or tls needs a client-ca", u.Name)
		}
	}
	return nil
}

// CertificateFiles returns the TLS files of every listener.
func (c *Config) CertificateFiles() (all []TLSFiles) {
	if c.TLS != nil {
		all = append(all, c.TLS.TLSFiles)
	}
	if c.IPFIX.TLS != nil {
		all = append(all, c.IPFIX.TLS.TLSFiles)
	}
	return all
}
