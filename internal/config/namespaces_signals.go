package config

import (
	"errors"
	"fmt"
	"math"
	"math/bits"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
)

// The names of the parameters that signals and predefined templates carry. They are keys in
// the tree.
const (
	AvailableBandwidth = "available-bandwidth"
	LinkUtilization    = "link-utilization"
	AvailableShare     = "available-share"
	HopDelay           = "hop-delay"
	BufferUtilization  = "buffer-utilization"
	TransitDelay       = "transit-delay"
	CongestedHops      = "congested-hops"
)

// The trace-type bits of a fixed-size trace, each of which selects one signal. The remaining
// bit selects buffer utilization.
const (
	bandwidthBit   = 0
	utilizationBit = 1 // see Bit1
	hopDelayBit    = 2
)

// Signals is a namespace's key "signals". It says how to interpret the signals of a fixed-size
// trace (draft-xiao-ippm-ioam-trace-extensions).
type Signals struct {
	AvailableBandwidth Scale `yaml:"available-bandwidth"`
	LinkUtilization    Scale `yaml:"link-utilization"`
	AvailableShare     Scale `yaml:"available-share"`
	HopDelay           Scale `yaml:"hop-delay"`
	Bit1               Bit1  `yaml:"bit-1"`
	// NodeMask selects the bits of a locator that hold the node's ID.
	NodeMask uint16 `yaml:"locator-node-mask"`
}

// Validate rejects a mask whose bits are not contiguous.
func (s *Signals) Validate() error {
	// Contiguous bits, shifted to the right end, are one less than a power of two.
	shifted := s.NodeMask >> bits.TrailingZeros16(s.NodeMask)
	if shifted&(shifted+1) != 0 {
		return fmt.Errorf("the bits of locator-node-mask %#04x are not adjacent", s.NodeMask)
	}
	return nil
}

// Describe returns the parameter name, the aggregator and the scale of the signal that a bit
// selects. The scale is nil for buffer utilization, which the draft defines as a fraction of
// the greatest signal.
func (s *Signals) Describe(bit int) (name string, aggregator ioamdraft.Aggregator, scale *Scale) {
	switch {
	case bit == bandwidthBit:
		return AvailableBandwidth, ioamdraft.Min, &s.AvailableBandwidth
	case bit == utilizationBit && s.Bit1 == AvailableShare:
		return AvailableShare, ioamdraft.Min, &s.AvailableShare
	case bit == utilizationBit:
		return LinkUtilization, ioamdraft.Max, &s.LinkUtilization
	case bit == hopDelayBit:
		return HopDelay, ioamdraft.Max, &s.HopDelay
	default:
		return BufferUtilization, ioamdraft.Max, nil
	}
}

// Bit1 names the signal of bit 1, for which the draft allows two meanings. Empty means
// link-utilization.
type Bit1 string

// UnmarshalText parses "link-utilization" or "available-share", in any case.
func (b *Bit1) UnmarshalText(text []byte) error {
	name := strings.ToLower(string(text))
	if name != LinkUtilization && name != AvailableShare {
		return fmt.Errorf("%q is not %s or %s", text, LinkUtilization, AvailableShare)
	}
	*b = Bit1(name)
	return nil
}

// A Scale converts a signal to Base + Multiplier × signal.
type Scale struct {
	Base       uint64  `yaml:"base"`
	Multiplier *uint64 `yaml:"multiplier"` // 1 if nil
	Unit       string  `yaml:"unit"`
}

// Validate rejects a multiplier that is zero or can overflow.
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
