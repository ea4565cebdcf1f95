package config

import "errors"

// Flows is the section "flows". It sets the prefixes by which records are grouped into flows.
type Flows struct {
	Source      PrefixLengths `yaml:"source-prefix"`
	Destination PrefixLengths `yaml:"destination-prefix"`
}

const (
	ipv4Bits = 32
	ipv6Bits = 128
)

// defaultFlows keeps whole addresses.
var defaultFlows = Flows{
	Source:      PrefixLengths{IPv4: ipv4Bits, IPv6: ipv6Bits},
	Destination: PrefixLengths{IPv4: ipv4Bits, IPv6: ipv6Bits},
}

// PrefixLengths gives the number of leading address bits that a flow's key keeps.
type PrefixLengths struct {
	IPv4 int `yaml:"ipv4"`
	IPv6 int `yaml:"ipv6"`
}

// Validate rejects a prefix that is longer than an address.
func (l *PrefixLengths) Validate() error {
	if l.IPv4 > ipv4Bits || l.IPv6 > ipv6Bits {
		return errors.New("a prefix has at most 32 bits in IPv4 and 128 in IPv6")
	}
	return nil
}
