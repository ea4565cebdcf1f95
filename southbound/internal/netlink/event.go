// Package netlink receives the Linux kernel's IOAM6 events over generic netlink. The kernel
// sends an event for each pre-allocated trace that arrives, after adding its own node's data.
package netlink

import (
	"errors"
	"fmt"
	"time"

	"github.com/mdlayher/netlink"

	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// A Handler processes what the kernel reports. Calls do not overlap.
type Handler struct {
	// Trace processes a trace, which is valid only during the call. Its flags are unset,
	// because events do not carry them.
	Trace func(now time.Time, trace *ioam.Trace)
	// Malformed processes the error for an event that could not be decoded.
	Malformed func(now time.Time, err error)
	// Overrun is called when the socket's buffer has overflowed, and lost one or more events.
	Overrun func(now time.Time)
}

// errEvent is wrapped by the error for an event that cannot be decoded.
var errEvent = errors.New("bad IOAM6 event")

// The attributes of a trace event, from linux/ioam6_genl.h.
const (
	attrNamespace = 1 + iota
	attrNodeLen
	attrTraceType
	attrNodes
)

// requiredAttrs has a bit for each attribute that an event must have. The kernel sends all
// four, even for a trace with no nodes.
const requiredAttrs = 1<<attrNamespace | 1<<attrNodeLen | 1<<attrTraceType | 1<<attrNodes

// parseEvent decodes an event's attributes into trace, and reuses the memory of trace.Nodes.
func parseEvent(attributes []byte, trace *ioam.Trace) error {
	*trace = ioam.Trace{Nodes: trace.Nodes[:0]}
	decoder, err := netlink.NewAttributeDecoder(attributes)
	if err != nil {
		return fmt.Errorf("%w: %w", errEvent, err)
	}
	var (
		nodeLen   uint8
		nodeData  []byte
		seenAttrs uint8
	)
	for decoder.Next() {
		switch decoder.Type() {
		case attrNamespace:
			trace.Namespace = decoder.Uint16()
		case attrNodeLen:
			nodeLen = decoder.Uint8()
		case attrTraceType:
			trace.Type = ioam.TraceType(decoder.Uint32() >> 8) // the type is in the high 24 bits
		case attrNodes:
			nodeData = decoder.Bytes()
		default:
			continue
		}
		seenAttrs |= 1 << decoder.Type()
	}
	if err := decoder.Err(); err != nil {
		return fmt.Errorf("%w: %w", errEvent, err)
	}
	if seenAttrs != requiredAttrs {
		return fmt.Errorf("%w: an attribute is missing", errEvent)
	}
	return trace.ParseNodes(int(nodeLen), nodeData)
}
