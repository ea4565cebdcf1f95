package transport

import (
	"errors"
	"fmt"
	"net/netip"
	"runtime"
	"strconv"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/certs"
	"github.com/ioam-gateway/ioam-gateway/internal/connlimit"
)

// Settings say who may export, and what they may take up.
type Settings struct {
	// Allow has the exporters' prefixes. If it is empty, anyone may export.
	Allow []Prefix `yaml:"allow"`
	// ReceiveBuffer is asked for on each UDP socket. Routers export in bursts,
	// which it has to hold.
	ReceiveBuffer Size `yaml:"receive-buffer"`
	// Readers is the number of sockets that share plain UDP, on Linux.
	Readers int `yaml:"readers"`
	// Connections caps each of TCP, TLS and DTLS.
	Connections connlimit.Limits `yaml:"connections"`
	TLS         *TLS             `yaml:"tls"`
}

const (
	maxReaders           = 64
	minBuffer, maxBuffer = 64 << 10, 512 << 20
)

// DefaultSettings returns the settings that apply unless others are given.
func DefaultSettings() Settings {
	return Settings{
		ReceiveBuffer: 16 << 20,
		Readers:       min(runtime.GOMAXPROCS(0), 8),
		Connections:   connlimit.Limits{Total: 4096, PerAddress: 64},
	}
}

// Validate checks the ranges of the settings.
func (s *Settings) Validate() error {
	switch {
	case s.Readers < 1 || s.Readers > maxReaders:
		return fmt.Errorf("readers must be from 1 to %d", maxReaders)
	case s.ReceiveBuffer < minBuffer || s.ReceiveBuffer > maxBuffer:
		return fmt.Errorf("receive-buffer must be from %dKiB to %dMiB", minBuffer>>10, maxBuffer>>20)
	}
	return nil
}

// TLS has the settings of TLS and DTLS.
type TLS struct {
	certs.Files
	// ClientNames has the Common Names and DNS names that may export. If it is
	// empty, any certificate that ClientCA signed will do.
	ClientNames []string `yaml:"client-names"`
}

// Validate insists on mutual authentication (RFC 7011 section 11.3).
func (t *TLS) Validate() error {
	if t.ClientCA == "" {
		return errors.New("client-ca is needed, since exporters must present certificates")
	}
	return t.Files.Validate()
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
