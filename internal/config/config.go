// Package config reads the gateway's configuration file.
package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// Config is the content of the configuration file.
type Config struct {
	Listen      Listen        `yaml:"listen"`
	StateDir    string        `yaml:"state-dir"`
	Window      time.Duration `yaml:"window"`
	IdleTimeout time.Duration `yaml:"idle-timeout"`
	Limits      Limits        `yaml:"limits"`
	Flows       Flows         `yaml:"flows"`
	Exporters   Exporters     `yaml:"exporters"`
	Views       []View        `yaml:"views"`
	TLS         *TLS          `yaml:"tls"`
	Insecure    bool          `yaml:"insecure"`
	Users       Users         `yaml:"users"`
	Pprof       bool          `yaml:"pprof"`
	Log         Log           `yaml:"log"`
	Fleet       Fleet         `yaml:"fleet"`
	Policies    Policies      `yaml:"policies"`
	Receivers   Receivers     `yaml:"receivers"`

	IPFIX              IPFIX         `yaml:"ipfix"`
	IOAM               IOAM          `yaml:"ioam"`
	Namespaces         Namespaces    `yaml:"namespaces"`
	DestinationElement ipfix.Element `yaml:"destination-element"`

	// Ephemeral keeps state out of the default folder. It is not a key of the file.
	Ephemeral bool
	Elements  Elements `yaml:"elements"`
}

// Default returns the configuration of an empty file.
func Default() *Config {
	return &Config{
		Listen:      Listen{IPFIX: "127.0.0.1:4739", GNMI: "127.0.0.1:9339", HTTP: "127.0.0.1:8080"},
		Window:      5 * time.Second,
		IdleTimeout: 5 * time.Minute,
		Limits:      Limits{Rows: 250_000, MetricRows: 1000, Subscriptions: 256, Connections: ConnectionLimits{Total: 1024, PerAddress: 256}},
		Flows:       Flows{Source: fullLength, Destination: fullLength},
		IPFIX:       IPFIX{Sessions: DefaultSessions, Transport: DefaultTransport()},
		Fleet:       defaultFleet,
		IOAM:        IOAM{IOAMOptions: DefaultIOAMOptions, DEXJoin: DefaultDEXJoin},
	}
}

var fullLength = PrefixLengths{IPv4: 32, IPv6: 128}

const minWindow = 10 * time.Millisecond

// A keyCheck is the outcome of checking one key's value.
type keyCheck struct {
	key string
	err error
}

// checkValues checks the keys that a flag can also set.
func (c *Config) checkValues() []keyCheck {
	l := &c.Listen
	return []keyCheck{
		{"window", checkWindow(c.Window)},
		{"state-dir", checkFolder(c.StateDir)},
		{"listen.ipfix", checkAddress("ipfix", l.IPFIX, false)},
		{"listen.ipfix-tls", checkAddress("ipfix-tls", l.IPFIXTLS, true)},
		{"listen.gnmi", checkAddress("gnmi", l.GNMI, false)},
		{"listen.http", checkAddress("http", l.HTTP, false)},
		{"listen.ioam-grpc", checkAddress("ioam-grpc", l.IOAMGRPC, true)},
	}
}

func checkWindow(window time.Duration) error {
	if window < minWindow {
		return fmt.Errorf("window %s is shorter than %s", window, minWindow)
	}
	return nil
}

// checkFolder refuses what would make a folder named "~".
func checkFolder(path string) error {
	if path == "~" || strings.HasPrefix(path, "~/") {
		return fmt.Errorf("state-dir %s starts with a ~, which only a shell expands: give the whole path", path)
	}
	return nil
}

// checkAddress refuses an address that could never be bound, and an empty one for a
// listener that is always on, which would be a random port of every interface.
func checkAddress(listener, address string, optional bool) error {
	if address == "" && optional {
		return nil
	}
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = net.LookupPort("tcp", port)
	}
	if err != nil {
		return fmt.Errorf("%s address %q is not a host and port, such as :4739, 192.0.2.1:4739 or [2001:db8::1]:4739", listener, address)
	}
	return nil
}

// Check checks what flags can still change after the file is read, and what
// spans sections.
func (c *Config) Check(check Check) error {
	for _, value := range c.checkValues() {
		if value.err != nil {
			return value.err
		}
	}
	switch {
	case c.IdleTimeout < c.Window:
		return fmt.Errorf("idle-timeout %s is shorter than window %s", c.IdleTimeout, c.Window)
	case (c.Listen.IPFIXTLS == "") != (c.IPFIX.TLS == nil):
		return errors.New("listen.ipfix-tls (the address) and ipfix.tls (cert, key and client-ca) need each other")
	}
	return cmp.Or(c.checkTemplateIDs(), check(c), c.checkSecurity())
}

// Listen holds the addresses to listen on.
type Listen struct {
	IPFIX string `yaml:"ipfix"`
	GNMI  string `yaml:"gnmi"`
	HTTP  string `yaml:"http"`
	// IPFIXTLS is for TLS and DTLS, which are off unless it is set.
	IPFIXTLS string `yaml:"ipfix-tls"`
	// The local sources are off unless they are set.
	IOAMNetlink bool   `yaml:"ioam-netlink"`
	IOAMCapture string `yaml:"ioam-capture"`
	IOAMGRPC    string `yaml:"ioam-grpc"`
}

// Limits holds the caps on what the network can grow.
type Limits struct {
	Rows          int `yaml:"rows"`
	Subscriptions int `yaml:"subscriptions"`
	// MetricRows caps the rows of each list that /metrics has.
	MetricRows int `yaml:"metric-rows"`
	// Connections applies to each of gNMI, HTTP and the agents' service.
	Connections ConnectionLimits `yaml:"connections"`
}

// Validate refuses a cap that would leave nothing.
func (l *Limits) Validate() error {
	if min(l.Rows, l.MetricRows, l.Subscriptions) < 1 {
		return errors.New("metric-rows, subscriptions and rows must be at least 1")
	}
	return nil
}

// Flows says how records are grouped into flows.
type Flows struct {
	Source      PrefixLengths `yaml:"source-prefix"`
	Destination PrefixLengths `yaml:"destination-prefix"`
}

// PrefixLengths say how many bits of an address count.
type PrefixLengths struct {
	IPv4 int `yaml:"ipv4"`
	IPv6 int `yaml:"ipv6"`
}

// Validate refuses a prefix that is longer than an address.
func (l *PrefixLengths) Validate() error {
	if l.IPv4 > 32 || l.IPv6 > 128 {
		return errors.New("a prefix has at most 32 bits in IPv4 and 128 in IPv6")
	}
	return nil
}

// unique checks that no two items have the same key, other than the zero one.
func unique[T any, K comparable](items []T, what string, key func(T) K) error {
	var zero K
	seen := map[K]bool{}
	for _, item := range items {
		k := key(item)
		if seen[k] && k != zero {
			return fmt.Errorf("two entries have the %s %v", what, k)
		}
		seen[k] = true
	}
	return nil
}

// ConnectionLimits are the most connections that may be open at one time.
type ConnectionLimits struct {
	Total      int `yaml:"total"`
	PerAddress int `yaml:"per-address"`
}

// Validate refuses a cap that would leave nothing.
func (l *ConnectionLimits) Validate() error {
	if l.Total < 1 || l.PerAddress < 1 {
		return errors.New("total and per-address must be at least 1")
	}
	return nil
}
