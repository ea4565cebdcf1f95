package southbound

import (
	"fmt"
	"net/netip"
	"time"
	"unicode/utf8"

	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/collector"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// A Sink takes one source's input. It is safe for concurrent use, and keeps no reference
// to its arguments, so a source can reuse their memory.
//
// In every method, now is when the input arrived. It becomes the last-seen time of the
// rows; the input itself counts in the window that is open.
type Sink struct {
	collector *collector.Collector
	recorder  *model.Recorder
	health    *wiring.Health
}

// Observe takes one message that the source has decoded, with an observation for each
// record. An observation that breaks a rule in the documentation of its fields is left
// out, and counted under the cause "bad-observation".
func (s *Sink) Observe(now time.Time, from model.Exporter, observations ...model.Observation) {
	if from, ok := s.checkExporter(now, from); ok {
		s.collector.Observe(now, from, observations)
	}
}

// Frame takes an Ethernet frame that may carry IOAM options. It may be cut short.
func (s *Sink) Frame(now time.Time, from model.Exporter, frame []byte) {
	if from, ok := s.checkExporter(now, from); ok {
		s.collector.Frame(now, from, frame)
	}
}

// Trace takes an IOAM trace that came without its packet.
func (s *Sink) Trace(now time.Time, from model.Exporter, trace *ioam.Trace) {
	if from, ok := s.checkExporter(now, from); ok {
		s.collector.Trace(now, from, trace)
	}
}

// Message takes one IPFIX or NetFlow v9 message, as if it had come from an exporter's
// address and port over UDP.
func (s *Sink) Message(now time.Time, from netip.AddrPort, message []byte) {
	s.collector.Message(now, netip.AddrPortFrom(from.Addr().Unmap(), from.Port()), message)
}

// Malformed counts a message that the source could not decode, and logs err at a capped
// rate. The error is counted under cause, unless it wraps an error of package ipfix or
// ioam, which have causes of their own. See CountError for the form of a cause.
func (s *Sink) Malformed(now time.Time, from model.Exporter, cause string, err error) {
	if from, ok := s.checkExporter(now, from); ok {
		s.collector.Malformed(now, from, checkCause(cause), err)
	}
}

// CountError counts an error that belongs to no message, such as a gap in a stream. The
// cause is its key under /exporters/exporter/errors. It is one of a fixed set of short
// names, such as "queue-overrun", and never text from the wire.
func (s *Sink) CountError(now time.Time, from model.Exporter, cause string) {
	if from, ok := s.checkExporter(now, from); ok {
		batch := s.recorder.Begin(now, from)
		batch.CountError(checkCause(cause))
		batch.End()
	}
}

// CountDropped adds to /gateway/state/socket-drops: the messages that were dropped before
// the source could read them, whoever sent them.
func (s *Sink) CountDropped(messages uint64) { s.health.SocketDrops.Add(messages) }

// maxKeyLen caps the name of an exporter or of a cause, in octets.
const maxKeyLen = 255

// isKey reports whether a name can be a key in the tree. "other" is the key of the
// catch-all row, and "*" is gNMI's wildcard.
func isKey(name string) bool {
	return name != "" && name != "other" && name != "*" && len(name) <= maxKeyLen && utf8.ValidString(name)
}

// checkCause returns cause, or a stand-in if it cannot be a key.
func checkCause(cause string) string {
	if !isKey(cause) {
		return "unnamed-cause"
	}
	return cause
}

// unnamed is the exporter that counts the input of exporters that cannot be keys.
var unnamed = model.Exporter{Name: "unnamed"}

// checkExporter returns an exporter with its address unmapped, as the configuration has it.
// If the exporter cannot be a key in the tree, it counts a malformed message instead.
func (s *Sink) checkExporter(now time.Time, from model.Exporter) (model.Exporter, bool) {
	if from.Name == "" && from.Address.IsValid() || isKey(from.Name) {
		return model.Exporter{Name: from.Name, Address: from.Address.Unmap()}, true
	}
	err := fmt.Errorf("an exporter needs an address, or a name other than %.40q", from.Name)
	s.collector.Malformed(now, unnamed, "bad-exporter", err)
	return model.Exporter{}, false
}
