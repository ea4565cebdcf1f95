// Package netlink receives the Linux kernel's IOAM6 events: one for each
// pre-allocated trace that arrives, after the kernel has added its own node.
package netlink

import (
	"errors"
	"fmt"
	"time"

	"github.com/mdlayher/netlink"

	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// A Handler takes what the kernel reports. Calls do not overlap.
type Handler struct {
	// Trace takes a trace, which is valid only during the call. An event does not
	// have the trace's flags.
	Trace func(now time.Time, trace *ioam.Trace)
	// Malformed takes the fault of an event that gave no trace.
	Malformed func(now time.Time, err error)
	// Overrun hears that the socket's buffer was full, and lost one event or more.
	Overrun func(now time.Time)
}

// errEvent is wrapped by the error for an event that cannot be read.
var errEvent = errors.New("bad IOAM6 event")

// The attributes of a trace event, from linux/ioam6_genl.h.
const (
	attrNamespace = 1 + iota
	attrNodeLen
	attrTraceType
	attrNodes

	// The kernel sends all four, even when there are no nodes.
	required = 1<<attrNamespace | 1<<attrNodeLen | 1<<attrTraceType | 1<<attrNodes
)

// parseEvent replaces t with the trace in an event's attributes.
func parseEvent(attributes []byte, t *ioam.Trace) error {
	*t = ioam.Trace{Nodes: t.Nodes[:0]}
	d, err := netlink.NewAttributeDecoder(attributes)
	if err != nil {
		return fmt.Errorf("%w: %w", errEvent, err)
	}
	var (
		nodeLen, seen uint8
		nodes         []byte
	)
	for d.Next() {
		switch d.Type() {
		case attrNamespace:
			t.Namespace = d.Uint16()
		case attrNodeLen:
			nodeLen = d.Uint8()
		case attrTraceType:
			t.Type = ioam.TraceType(d.Uint32() >> 8)
		case attrNodes:
			nodes = d.Bytes()
		default:
			continue
		}
		seen |= 1 << d.Type()
	}
	if err := d.Err(); err != nil {
		return fmt.Errorf("%w: %w", errEvent, err)
	}
	if seen != required {
		return fmt.Errorf("%w: an attribute is missing", errEvent)
	}
	return t.ParseNodes(int(nodeLen), nodes)
}
