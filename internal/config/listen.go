package config

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
)

// Listen is the section "listen": where the gateway receives and serves.
type Listen struct {
	// These listeners are always on. Each is a host and a port.
	IPFIX string `yaml:"ipfix"`
	GNMI  string `yaml:"gnmi"`
	HTTP  string `yaml:"http"`

	// The others are off unless they are set.

	// IPFIXTLS is the address for IPFIX over TLS and DTLS.
	IPFIXTLS string `yaml:"ipfix-tls"`
	// IOAMNetlink reads the Linux kernel's IOAM trace events.
	IOAMNetlink bool `yaml:"ioam-netlink"`
	// IOAMCapture names the interface on which to capture IOAM packets.
	IOAMCapture string `yaml:"ioam-capture"`
	// IOAMGRPC is the address for ioam-agent's reports.
	IOAMGRPC string `yaml:"ioam-grpc"`
}

var defaultListen = Listen{IPFIX: "127.0.0.1:4739", GNMI: "127.0.0.1:9339", HTTP: "127.0.0.1:8080"}

// Address returns the address of a service, or "" if the service is off.
func (l *Listen) Address(service Service) string {
	switch service {
	case GNMI:
		return l.GNMI
	case HTTP:
		return l.HTTP
	case IOAMGRPC:
		return l.IOAMGRPC
	}
	return ""
}

// A Service is a TCP listener that the section "tls" can secure. Its value is the name of
// the listener's flag.
type Service string

// The services.
const (
	GNMI     Service = "gnmi"
	HTTP     Service = "http"
	IOAMGRPC Service = "ioam-grpc"
)

var allServices = []Service{GNMI, HTTP, IOAMGRPC}

// UnmarshalText parses a service's name, in any case.
func (s *Service) UnmarshalText(text []byte) error {
	*s = Service(strings.ToLower(string(text)))
	if !slices.Contains(allServices, *s) {
		return fmt.Errorf("%q is not one of %s", text, allServices)
	}
	return nil
}

// IsLoopback reports whether only this machine can reach address, which is a host and a port.
func IsLoopback(address string) bool {
	// An address that does not parse is not loopback.
	host, _, _ := net.SplitHostPort(address)
	ip, _ := netip.ParseAddr(host)
	return ip.IsLoopback() || strings.EqualFold(host, "localhost")
}

// checkAddress rejects an address that could never be bound. It also rejects an empty one,
// which would bind a random port on every interface.
func checkAddress(listener, address string) error {
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = net.LookupPort("tcp", port)
	}
	if err != nil {
		return fmt.Errorf("%s address %q is not a host and port, such as :4739, 192.0.2.1:4739 or [2001:db8::1]:4739",
			listener, address)
	}
	return nil
}

// checkOptionalAddress is like checkAddress, for a listener that an empty address turns off.
func checkOptionalAddress(listener, address string) error {
	if address == "" {
		return nil
	}
	return checkAddress(listener, address)
}
