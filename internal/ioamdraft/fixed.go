package ioamdraft

import (
	"encoding/binary"
	"fmt"
	"math/bits"

	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// SignalType is an IOAM Fixed-Data Trace-Type, in the lower 24 bits. It says which
// signals a FixedTrace carries.
type SignalType uint32

// Bits 0 to 3 of a SignalType, from the most significant down.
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

// definedSignals are bits 0 to 3.
const definedSignals SignalType = 0xF00000

// FlagFixedSize is the F-bit, the fourth flag of a trace option.
const FlagFixedSize ioam.TraceFlags = 1

// The header is that of any trace option (RFC 9197 section 4.4.1). Its second 16 bits
// pack NodeLen (5 bits), Flags (4 bits) and RemainingLen (7 bits).
const (
	traceHeaderLen = 8

	nodeLenShift  = 11
	flagsShift    = 7
	flagsMask     = 0xF
	remainingMask = 0x7F
)

// A signal is 64 bits, with the value in the top 20 and the locator above the lowest 16.
const (
	signalLen    = 8
	valueShift   = 44
	locatorShift = 16
)

// A Signal is the minimum or maximum of one metric along a path.
type Signal struct {
	Value   uint32 // 20 bits
	Locator uint16 // identifies where on the path Value was measured
}

// FixedTrace is a pre-allocated trace option with the F-bit, of
// draft-xiao-ippm-ioam-trace-extensions-01.
type FixedTrace struct {
	Namespace uint16
	Flags     ioam.TraceFlags
	Type      SignalType
	Signals   [4]Signal // indexed by bit number; zero where Type lacks the bit
}

// IsFixedTrace reports whether o is a FixedTrace. On an incremental trace the
// F-bit means nothing (section 4 of the draft).
func IsFixedTrace(o ioam.Option) bool {
	return o.Type == ioam.PreallocatedTraceType && len(o.Data) >= wordLen && traceFlags(o.Data)&FlagFixedSize != 0
}

// traceFlags returns the flags in the first word of a trace option's data.
func traceFlags(data []byte) ioam.TraceFlags {
	return ioam.TraceFlags(binary.BigEndian.Uint16(data[2:]) >> flagsShift & flagsMask)
}

// Has reports whether t carries Signals[bit].
func (t *FixedTrace) Has(bit int) bool { return t.Type&(HasAvailableBandwidth>>bit) != 0 }

// dataLen returns the length of the signals that t selects, in octets.
func (t SignalType) dataLen() int { return bits.OnesCount32(uint32(t)) * signalLen }

// ParseFixedTrace decodes the data of a fixed-size trace option.
func ParseFixedTrace(data []byte) (FixedTrace, error) {
	if len(data) < traceHeaderLen {
		return FixedTrace{}, tooShortError("trace", len(data), traceHeaderLen)
	}
	packed := binary.BigEndian.Uint16(data[2:])
	nodeLen := packed >> nodeLenShift
	remaining := packed & remainingMask
	if nodeLen != 0 || remaining != 0 {
		return FixedTrace{}, fmt.Errorf("%w: fixed-size trace with NodeLen %d and RemainingLen %d, want 0",
			ioam.ErrField, nodeLen, remaining)
	}
	t := FixedTrace{
		Namespace: binary.BigEndian.Uint16(data),
		Flags:     traceFlags(data),
		Type:      SignalType(binary.BigEndian.Uint32(data[4:]) >> 8),
	}
	body := data[traceHeaderLen:]
	// The signals of undefined bits come last, so accept the option with or without them.
	if need := (t.Type & definedSignals).dataLen(); len(body) < need || len(body) > t.Type.dataLen() {
		return FixedTrace{}, wrongLengthError("fixed-size trace", len(data), traceHeaderLen+need)
	}
	for bit := range t.Signals {
		if t.Has(bit) {
			v := binary.BigEndian.Uint64(body)
			body = body[signalLen:]
			t.Signals[bit] = Signal{Value: uint32(v >> valueShift), Locator: uint16(v >> locatorShift)}
		}
	}
	return t, nil
}

// Append appends the option's data to b, with the F-bit set.
func (t *FixedTrace) Append(b []byte) []byte {
	b = binary.BigEndian.AppendUint16(b, t.Namespace)
	b = binary.BigEndian.AppendUint16(b, uint16(t.Flags&flagsMask|FlagFixedSize)<<flagsShift)
	b = binary.BigEndian.AppendUint32(b, uint32(t.Type)<<8)
	for bit, signal := range t.Signals {
		if t.Has(bit) {
			b = binary.BigEndian.AppendUint64(b, uint64(signal.Value)<<valueShift|uint64(signal.Locator)<<locatorShift)
		}
	}
	return append(b, make([]byte, (t.Type&UndefinedSignals).dataLen())...)
}
