package config

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"runtime"
	"time"
)

// IPFIX is the section "ipfix": the collector's settings for all exporters.
type IPFIX struct {
	Sessions
	Transport
}

// Validate checks both groups of settings.
func (i *IPFIX) Validate() error { return cmp.Or(i.Sessions.Validate(), i.Transport.Validate()) }

// Sessions holds the keys of "ipfix" that govern the templates of transport sessions
// (RFC 7011 section 8).
type Sessions struct {
	// TemplateLifetime is how long a template received over UDP is kept after it was last
	// sent or used.
	TemplateLifetime time.Duration `yaml:"template-lifetime"`
	// TemplateWait is how long a data set is buffered until its template arrives. 0 turns
	// the buffering off.
	TemplateWait time.Duration `yaml:"template-wait"`
	// ShareTemplates treats all UDP source ports of one address as a single session.
	ShareTemplates bool `yaml:"share-templates"`
}

// DefaultSessions keeps a template for longer than any exporter's refresh interval, and
// drops buffered data before it is too old to alert on.
var DefaultSessions = Sessions{TemplateLifetime: 24 * time.Hour, TemplateWait: 2 * time.Minute}

// Validate rejects a lifetime that would expire every template at once, and a negative wait.
func (s *Sessions) Validate() error {
	if s.TemplateLifetime <= 0 || s.TemplateWait < 0 {
		return errors.New("template-lifetime must be more than 0, and template-wait at least 0")
	}
	return nil
}

// Transport holds the keys of "ipfix" that govern sockets: who may export, and with which
// resources.
type Transport struct {
	// Allow lists the prefixes that may export. Empty allows every address.
	Allow []Prefix `yaml:"allow"`
	// ReceiveBuffer is the buffer size requested for each UDP socket. The buffer must hold
	// the bursts in which routers export.
	ReceiveBuffer Size `yaml:"receive-buffer"`
	// Readers is the number of sockets that share the plain UDP port, on Linux.
	Readers int `yaml:"readers"`
	// Connections applies to TCP, TLS and DTLS separately.
	Connections ConnectionLimits `yaml:"connections"`
	TLS         *ExporterTLS     `yaml:"tls"`
}

const (
	maxDefaultReaders = 8
	maxReaders        = 64
	minReceiveBuffer  = 64 * kibibyte
	maxReceiveBuffer  = 512 * mebibyte
)

// DefaultTransport returns the default settings, which depend on the number of processors.
func DefaultTransport() Transport {
	return Transport{
		ReceiveBuffer: 16 * mebibyte,
		Readers:       min(runtime.GOMAXPROCS(0), maxDefaultReaders),
		Connections:   ConnectionLimits{Total: 4096, PerAddress: 64},
	}
}

// Validate checks the ranges of the settings.
func (t *Transport) Validate() error {
	switch {
	case t.Readers < 1 || t.Readers > maxReaders:
		return fmt.Errorf("readers must be from 1 to %d", maxReaders)
	case t.ReceiveBuffer < minReceiveBuffer || t.ReceiveBuffer > maxReceiveBuffer:
		return fmt.Errorf("receive-buffer must be from %dKiB to %dMiB",
			minReceiveBuffer/kibibyte, maxReceiveBuffer/mebibyte)
	}
	return nil
}

// ExporterTLS holds the settings of IPFIX over TLS and DTLS.
type ExporterTLS struct {
	TLSFiles
	// ClientNames lists the Common Names and DNS names that may export. Empty allows every
	// certificate that ClientCA signed.
	ClientNames []string `yaml:"client-names"`
}

// Validate requires mutual authentication (RFC 7011 section 11.3).
func (t *ExporterTLS) Validate() error {
	if t.ClientCA == "" {
		return errors.New("client-ca is needed, since exporters must present certificates")
	}
	return t.TLSFiles.Validate()
}

// A Prefix is an entry of the allow list.
type Prefix struct{ netip.Prefix }

// UnmarshalText parses a prefix such as 192.0.2.0/24, or a single address.
func (p *Prefix) UnmarshalText(text []byte) error {
	prefix, err := parsePrefixOrAddress(string(text))
	if err != nil {
		return fmt.Errorf("%q is not an address or a prefix, such as 192.0.2.0/24", text)
	}
	if prefix.Addr().Is4In6() { // source addresses are unmapped before they are matched
		return fmt.Errorf("%q would match nobody; write it as IPv4", text)
	}
	p.Prefix = prefix.Masked()
	return nil
}

func parsePrefixOrAddress(text string) (netip.Prefix, error) {
	if address, err := netip.ParseAddr(text); err == nil {
		return netip.PrefixFrom(address, address.BitLen()), nil
	}
	return netip.ParsePrefix(text)
}
