package normalize

import (
	"math"
	"time"

	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// taiOffset is how far TAI has been ahead of UTC since 2017.
const taiOffset = 37 * time.Second

// timestamp converts an IOAM timestamp to nanoseconds since 1970. It returns no value if the node
// marked the timestamp as not available, and adds an error if the fraction is out of range.
func (n *Normalizer) timestamp(format ioam.TimestampFormat, seconds, fraction uint32) model.Optional[int64] {
	if seconds == ioam.Unavailable32 || fraction == ioam.Unavailable32 {
		return model.Optional[int64]{}
	}
	ns, ok := format.Nanoseconds(seconds, fraction)
	if !ok {
		n.addError(ErrTimestamp)
		return model.Optional[int64]{}
	}
	return model.Some(ns)
}

// delaySince returns the time from an IOAM timestamp to the packet's observation time.
func (n *Normalizer) delaySince(format ioam.TimestampFormat, seconds, fraction uint32) model.Optional[time.Duration] {
	sent := n.timestamp(format, seconds, fraction)
	if !sent.Valid || !n.observedAt.Valid {
		return model.Optional[time.Duration]{}
	}
	delay := time.Duration(n.observedAt.Value - sent.Value)
	// A PTP timestamp counts TAI and an observation time counts UTC, but many nodes write UTC in
	// PTP's format. Real delays are far below the offset, so take the reading nearer to zero.
	if format == ioam.PTP && (delay+taiOffset).Abs() < taiOffset/2 {
		delay += taiOffset
	}
	return model.Some(delay)
}

// observationTime reads field i as the time at which the exporter saw the packet, in nanoseconds
// since 1970. Exporters send 0 when they have no time.
func (f *fieldReader) observationTime(i int) model.Optional[int64] {
	const (
		dateTimeLen     = 8
		maxMilliseconds = math.MaxInt64 / uint64(time.Millisecond)
		// The lowest 11 bits of a dateTimeMicroseconds must be ignored (RFC 7011 section 6.1.9).
		subMicrosecondBits = 0x7FF
	)
	v := f.unsigned64(i).Value
	if v == 0 {
		return model.Optional[int64]{}
	}
	element := f.template.Fields()[i].Element
	if len(f.records.Bytes(i)) != dateTimeLen || element == ipfix.ObservationTimeMilliseconds && v > maxMilliseconds {
		f.reject(i)
		return model.Optional[int64]{}
	}
	if element == ipfix.ObservationTimeMilliseconds {
		return model.Some(int64(v) * int64(time.Millisecond))
	}
	// Microseconds and nanoseconds are in NTP's format (RFC 7011 sections 6.1.9 and 6.1.10).
	seconds, fraction := uint32(v>>32), uint32(v)
	precision := time.Nanosecond
	if element == ipfix.ObservationTimeMicroseconds {
		fraction &^= subMicrosecondBits
		precision = time.Microsecond
	}
	ns, _ := ioam.NTP.Nanoseconds(seconds, fraction) // every NTP fraction is in range
	return model.Some(int64(time.Duration(ns).Round(precision)))
}
