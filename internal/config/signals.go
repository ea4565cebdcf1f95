package config

import (
	"errors"
	"fmt"
	"math"
	"math/bits"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
)

// The parameters that signals and templates give. They are keys in the tree.
const (
	AvailableBandwidth = "available-bandwidth"
	LinkUtilization    = "link-utilization"
	AvailableShare     = "available-share"
	HopDelay           = "hop-delay"
	BufferUtilization  = "buffer-utilization"
	TransitDelay       = "transit-delay"
	CongestedHops      = "congested-hops"
)

// Signals say how to read a fixed-size trace.
type Signals struct {
	AvailableBandwidth Scale `yaml:"available-bandwidth"`
	LinkUtilization    Scale `yaml:"link-utilization"`
	AvailableShare     Scale `yaml:"available-share"`
	HopDelay           Scale `yaml:"hop-delay"`
	Bit1               Bit1  `yaml:"bit-1"`
	// NodeMask selects the bits of a locator that are a node's ID.
	NodeMask uint16 `yaml:"locator-node-mask"`
}

// Validate refuses a mask with a gap.
func (s *Signals) Validate() error {
	if ones := s.NodeMask >> bits.TrailingZeros16(s.NodeMask); ones&(ones+1) != 0 {
		return fmt.Errorf("the bits of locator-node-mask %#04x are not adjacent", s.NodeMask)
	}
	return nil
}

// Meaning returns what the signal of a bit is. Buffer utilization needs no scale:
// the draft makes it a share of the greatest signal.
func (s *Signals) Meaning(bit int) (name string, function ioamdraft.Aggregator, scale *Scale) {
	switch {
	case bit == 0:
		return AvailableBandwidth, ioamdraft.Min, &s.AvailableBandwidth
	case bit == 1 && s.Bit1 == AvailableShare:
		return AvailableShare, ioamdraft.Min, &s.AvailableShare
	case bit == 1:
		return LinkUtilization, ioamdraft.Max, &s.LinkUtilization
	case bit == 2:
		return HopDelay, ioamdraft.Max, &s.HopDelay
	default:
		return BufferUtilization, ioamdraft.Max, nil
	}
}

// Bit1 names the signal of bit 1, for which the draft allows two. Empty is
// link-utilization.
type Bit1 string

// UnmarshalText reads "link-utilization" or "available-share", in any case.
func (b *Bit1) UnmarshalText(text []byte) error {
	name := strings.ToLower(string(text))
	if name != LinkUtilization && name != AvailableShare {
		return fmt.Errorf("%q is not %s or %s", text, LinkUtilization, AvailableShare)
	}
	*b = Bit1(name)
	return nil
}

// A Scale turns a signal into Base + Multiplier × signal.
type Scale struct {
	Base       uint64  `yaml:"base"`
	Multiplier *uint64 `yaml:"multiplier"` // 1 if nil
	Unit       string  `yaml:"unit"`
}

// Validate refuses a scale that loses the signal.
func (s *Scale) Validate() error {
	if m := s.Multiplier; m != nil && (*m == 0 || *m > (math.MaxUint64-s.Base)/ioamdraft.MaxSignal) {
		return errors.New("multiplier must be at least 1, and keep the greatest signal within 64 bits")
	}
	return nil
}

// Apply returns the value that a signal stands for.
func (s *Scale) Apply(signal uint32) uint64 {
	if s.Multiplier == nil {
		return s.Base + uint64(signal)
	}
	return s.Base + *s.Multiplier*uint64(signal)
}
