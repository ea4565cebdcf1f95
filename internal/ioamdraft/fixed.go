package ioamdraft

import (
	"encoding/binary"
	"fmt"
	"math/bits"

	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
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

// FlagFixedSize is the F-bit, the fourth flag of a trace option.
const FlagFixedSize ioam.TraceFlags = 1

const (
	headerLen = 8 // as for any trace option (RFC 9197 section 4.4.1)
	signalLen = 8
	// flagsShift is the position of the flags in the header's second 16 bits, between
	// NodeLen and RemainingLen.
	flagsShift = 7
)

// A Signal is the extreme of one measure along a path, and where it was found.
type Signal struct {
	Value   uint32 // 20 bits
	Locator uint16
}

// FixedTrace is a pre-allocated trace option with the F-bit, of
// draft-xiao-ippm-ioam-trace-extensions-01.
type FixedTrace struct {
	Namespace uint16
	Flags     ioam.TraceFlags
	Type      SignalType
	Signals   [4]Signal // by bit; zero where Type lacks the bit
}

// IsFixedTrace reports whether o is a FixedTrace. On an incremental trace the
// F-bit means nothing (section 4 of the draft).
func IsFixedTrace(o ioam.Option) bool {
	return o.Type == ioam.PreallocatedTraceType && len(o.Data) >= word && traceFlags(o.Data)&FlagFixedSize != 0
}

func traceFlags(data []byte) ioam.TraceFlags {
	return ioam.TraceFlags(binary.BigEndian.Uint16(data[2:]) >> flagsShift & 0xF)
}

// Has reports whether t carries Signals[bit].
func (t *FixedTrace) Has(bit int) bool { return t.Type&(HasAvailableBandwidth>>bit) != 0 }

func (t SignalType) size() int { return bits.OnesCount32(uint32(t)) * signalLen }

// ParseFixedTrace decodes the data of a fixed-size trace option.
func ParseFixedTrace(data []byte) (FixedTrace, error) {
	if len(data) < headerLen {
		return FixedTrace{}, errShort("trace", len(data), headerLen)
	}
	if nodeLen, remaining := data[2]>>3, data[3]&0x7F; nodeLen != 0 || remaining != 0 {
		return FixedTrace{}, fmt.Errorf("%w: fixed-size trace with NodeLen %d and RemainingLen %d, want 0",
			ioam.ErrField, nodeLen, remaining)
	}
	t := FixedTrace{
		Namespace: binary.BigEndian.Uint16(data),
		Flags:     traceFlags(data),
		Type:      SignalType(binary.BigEndian.Uint32(data[4:]) >> 8),
	}
	body := data[headerLen:]
	// The other bits come last, so it does not matter whether they were given room.
	if need := (t.Type & definedSignals).size(); len(body) < need || len(body) > t.Type.size() {
		return FixedTrace{}, errSize("fixed-size trace", len(data), headerLen+need)
	}
	for bit := range t.Signals {
		if t.Has(bit) {
			v := binary.BigEndian.Uint64(body)
			body = body[signalLen:]
			t.Signals[bit] = Signal{Value: uint32(v >> 44), Locator: uint16(v >> 16)}
		}
	}
	return t, nil
}

// Append appends the option's data to b, with the F-bit set.
func (t *FixedTrace) Append(b []byte) []byte {
	b = binary.BigEndian.AppendUint16(b, t.Namespace)
	b = binary.BigEndian.AppendUint16(b, uint16(t.Flags&0xF|FlagFixedSize)<<flagsShift)
	b = binary.BigEndian.AppendUint32(b, uint32(t.Type)<<8)
	for bit, s := range t.Signals {
		if t.Has(bit) {
			b = binary.BigEndian.AppendUint64(b, uint64(s.Value)<<44|uint64(s.Locator)<<16)
		}
	}
	return append(b, make([]byte, (t.Type&UndefinedSignals).size())...)
}
