package config

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"runtime"
	"strconv"
	"strings"
	"time"
)

// IPFIX holds the settings for all IPFIX exporters.
type IPFIX struct {
	Sessions
	Transport
}

// Validate checks both parts.
func (i *IPFIX) Validate() error { return cmp.Or(i.Sessions.Validate(), i.Transport.Validate()) }

// Sessions says how long state is kept, and who may use it.
type Sessions struct {
	// TemplateLifetime is how long a template that came over UDP lasts once it is
	// neither sent nor used.
	TemplateLifetime time.Duration `yaml:"template-lifetime"`
	// TemplateWait is how long data waits for its template. With 0, it does not.
	TemplateWait time.Duration `yaml:"template-wait"`
	// ShareTemplates makes one session of all the UDP source ports of an address.
	ShareTemplates bool `yaml:"share-templates"`
}

// DefaultSessions outlasts any template refresh, and lets no data wait until it is
// too old to alert on.
var DefaultSessions = Sessions{TemplateLifetime: 24 * time.Hour, TemplateWait: 2 * time.Minute}

// Validate refuses a lifetime that would leave no template.
func (c *Sessions) Validate() error {
	if c.TemplateLifetime <= 0 || c.TemplateWait < 0 {
		return errors.New("template-lifetime must be more than 0, and template-wait at least 0")
	}
	return nil
}

// Transport say who may export, and what they may take up.
type Transport struct {
	// Allow has the exporters' prefixes. If it is empty, anyone may export.
	Allow []Prefix `yaml:"allow"`
	// ReceiveBuffer is asked for on each UDP socket. Routers export in bursts,
	// which it has to hold.
	ReceiveBuffer Size `yaml:"receive-buffer"`
	// Readers is the number of sockets that share plain UDP, on Linux.
	Readers int `yaml:"readers"`
	// Connections caps each of TCP, TLS and DTLS.
	Connections ConnectionLimits `yaml:"connections"`
	TLS         *ExporterTLS     `yaml:"tls"`
}

const (
	maxReaders           = 64
	minBuffer, maxBuffer = 64 << 10, 512 << 20
)

// DefaultTransport returns the settings that apply unless others are given.
func DefaultTransport() Transport {
	return Transport{
		ReceiveBuffer: 16 << 20,
		Readers:       min(runtime.GOMAXPROCS(0), 8),
		Connections:   ConnectionLimits{Total: 4096, PerAddress: 64},
	}
}

// Validate checks the ranges of the settings.
func (s *Transport) Validate() error {
	switch {
	case s.Readers < 1 || s.Readers > maxReaders:
		return fmt.Errorf("readers must be from 1 to %d", maxReaders)
	case s.ReceiveBuffer < minBuffer || s.ReceiveBuffer > maxBuffer:
		return fmt.Errorf("receive-buffer must be from %dKiB to %dMiB", minBuffer>>10, maxBuffer>>20)
	}
	return nil
}

// ExporterTLS has the settings of TLS and DTLS.
type ExporterTLS struct {
	TLSFiles
	// ClientNames has the Common Names and DNS names that may export. If it is
	// empty, any certificate that ClientCA signed will do.
	ClientNames []string `yaml:"client-names"`
}

// Validate insists on mutual authentication (RFC 7011 section 11.3).
func (t *ExporterTLS) Validate() error {
	if t.ClientCA == "" {
		return errors.New("client-ca is needed, since exporters must present certificates")
	}
	return t.TLSFiles.Validate()
}

// A Prefix is written as 192.0.2.0/24, or as a single address.
type Prefix struct{ netip.Prefix }

// UnmarshalText implements encoding.TextUnmarshaler.
func (p *Prefix) UnmarshalText(text []byte) error {
	prefix, err := netip.ParsePrefix(string(text))
	if addr, notAddr := netip.ParseAddr(string(text)); notAddr == nil {
		prefix = netip.PrefixFrom(addr, addr.BitLen())
	} else if err != nil {
		return fmt.Errorf("%q is not an address or a prefix, such as 192.0.2.0/24", text)
	}
	if prefix.Addr().Is4In6() {
		return fmt.Errorf("%q would match nobody; write it as IPv4", text)
	}
	p.Prefix = prefix.Masked()
	return nil
}

// A Size is a number of octets, written plainly or in KiB or MiB.
type Size int

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Size) UnmarshalText(text []byte) error {
	digits, shift := string(text), 0
	if rest, ok := strings.CutSuffix(digits, "KiB"); ok {
		digits, shift = rest, 10
	} else if rest, ok := strings.CutSuffix(digits, "MiB"); ok {
		digits, shift = rest, 20
	}
	n, err := strconv.ParseUint(strings.TrimSpace(digits), 10, 31-shift)
	if err != nil {
		return fmt.Errorf("%q is not a size under 2 GiB, such as 16MiB, 512KiB or 65536", text)
	}
	*s = Size(n << shift)
	return nil
}
