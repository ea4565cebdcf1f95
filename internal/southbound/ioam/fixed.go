package ioam

import (
	"encoding/binary"
	"fmt"
	"math/bits"
)

// SignalType is an IOAM Fixed-Data Trace-Type, in the lower 24 bits.
type SignalType uint32

// Bits 0 to 3, from the most significant down.
const (
	HasAvailableBandwidth SignalType = 1 << (23 - iota)
	HasLinkUtilization
	HasHopDelay
	HasBufferUtilization
)

// UndefinedSignals are bits 4 to 22. Bit 23 is reserved, and ignored.
const UndefinedSignals SignalType = 0x0FFFFE

// MaxSignal is the greatest value of a signal, such as a full buffer.
const MaxSignal = 1<<20 - 1

const definedSignals SignalType = 0xF00000

const signalLen = 8

// A Signal is the extreme of one measure along a path, and where it was found.
type Signal struct {
	Value   uint32 // 20 bits
	Locator uint16
}

// FixedTrace is a pre-allocated trace option with the F-bit, of
// draft-xiao-ippm-ioam-trace-extensions-01.
type FixedTrace struct {
	Namespace uint16
	Flags     TraceFlags
	Type      SignalType
	Signals   [4]Signal // by bit; zero where Type lacks the bit
}

// IsFixedTrace reports whether o is a FixedTrace. On an incremental trace the
// F-bit means nothing (section 4 of the draft).
func (o Option) IsFixedTrace() bool {
	return o.Type == PreallocatedTraceType && len(o.Data) >= word &&
		TraceFlags(binary.BigEndian.Uint16(o.Data[2:])>>7)&FixedSize != 0
}

// Has reports whether t carries Signals[bit].
func (t *FixedTrace) Has(bit int) bool { return t.Type&(HasAvailableBandwidth>>bit) != 0 }

func (t SignalType) size() int { return bits.OnesCount32(uint32(t)) * signalLen }

// ParseFixedTrace decodes the data of a fixed-size trace option.
func ParseFixedTrace(data []byte) (FixedTrace, error) {
	h, body, err := cutTraceHeader(data)
	if err != nil {
		return FixedTrace{}, err
	}
	if h.nodeLen != 0 || h.remaining != 0 {
		return FixedTrace{}, fmt.Errorf("%w: fixed-size trace with NodeLen %d and RemainingLen %d, want 0", ErrField, h.nodeLen, h.remaining)
	}
	t := FixedTrace{Namespace: h.namespace, Flags: h.flags, Type: SignalType(h.bitmap)}
	// The other bits come last, so it does not matter whether they were given room.
	if need := (t.Type & definedSignals).size(); len(body) < need || len(body) > t.Type.size() {
		return FixedTrace{}, errSize("fixed-size trace", len(data), traceHeaderLen+need)
	}
	c := cursor(body)
	for bit := range t.Signals {
		if t.Has(bit) {
			v := c.uint64()
			t.Signals[bit] = Signal{Value: uint32(v >> 44), Locator: uint16(v >> 16)}
		}
	}
	return t, nil
}

// Append appends the option's data to b, with the F-bit set.
func (t *FixedTrace) Append(b []byte) []byte {
	b = traceHeader{namespace: t.Namespace, flags: t.Flags | FixedSize, bitmap: uint32(t.Type)}.append(b)
	for bit, s := range t.Signals {
		if t.Has(bit) {
			b = binary.BigEndian.AppendUint64(b, uint64(s.Value)<<44|uint64(s.Locator)<<16)
		}
	}
	return append(b, make([]byte, (t.Type&UndefinedSignals).size())...)
}
