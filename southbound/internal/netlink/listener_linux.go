package netlink

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

const (
	// The generic netlink family of IOAM, and its multicast group of events.
	familyName = "IOAM6"
	groupName  = "ioam6_events"
	// commandTrace is IOAM6_EVENT_TRACE. Patched kernels send other events too.
	commandTrace = 1

	// receiveBufferSize is large because the socket's buffer must absorb bursts of events.
	receiveBufferSize = 16 << 20
	// maxMessageSize is enough for any event. With a fixed size, the library saves the system
	// call that would ask for each message's size.
	maxMessageSize = 8 << 10

	// drainTimeout is how long Run keeps reading after cancellation.
	drainTimeout = 100 * time.Millisecond
)

var errNoKernelSupport = errors.New("this kernel has none: they need Linux 6.9 or later, with IPv6")

// A Listener is a netlink socket that is subscribed to the kernel's IOAM events.
type Listener struct {
	conn    *genetlink.Conn
	handler Handler
	trace   ioam.Trace // reused for every event
}

// Listen subscribes to the events of the current network namespace. The kernel queues events
// from then on, for Run to read.
func Listen() (*Listener, error) {
	conn, err := genetlink.Dial(&netlink.Config{MessageBufferSize: maxMessageSize})
	if err != nil {
		return nil, fmt.Errorf("listen for IOAM events: %w", err)
	}
	if err := errors.Join(conn.SetReadBuffer(receiveBufferSize), joinEventGroup(conn)); err != nil {
		_ = conn.Close()
		return nil, fmt.Errorf("listen for IOAM events: %w", err)
	}
	return &Listener{conn: conn}, nil
}

// joinEventGroup joins the multicast group of events. It looks the group up by name, because
// the kernel assigns the group's ID at boot.
func joinEventGroup(conn *genetlink.Conn) error {
	family, err := conn.GetFamily(familyName)
	if errors.Is(err, os.ErrNotExist) {
		return errNoKernelSupport
	}
	if err != nil {
		return err
	}
	i := slices.IndexFunc(family.Groups, func(group genetlink.MulticastGroup) bool { return group.Name == groupName })
	if i < 0 {
		return errNoKernelSupport
	}
	err = conn.JoinGroup(family.Groups[i].ID)
	if errors.Is(err, os.ErrPermission) {
		return errors.New("the capability CAP_NET_ADMIN is missing")
	}
	return err
}

// Close closes the socket of a listener that will not be run.
func (l *Listener) Close() error { return l.conn.Close() }

// Run passes events to handler until ctx is cancelled. It then reads what is already queued,
// closes the socket and returns nil.
func (l *Listener) Run(ctx context.Context, handler Handler) error {
	l.handler = handler
	defer l.conn.Close()
	// Setting a deadline fails only on a closed socket, and then so does the read.
	stop := context.AfterFunc(ctx, func() { _ = l.conn.SetReadDeadline(time.Now().Add(drainTimeout)) })
	defer stop()
	for {
		messages, _, err := l.conn.Receive()
		now := time.Now()
		switch {
		case errors.Is(err, os.ErrDeadlineExceeded):
			return nil
		case errors.Is(err, unix.ENOBUFS):
			l.handler.Overrun(now)
		case err != nil:
			return fmt.Errorf("receive IOAM events: %w", err)
		}
		for _, message := range messages {
			l.handle(now, message)
		}
	}
}

// handle decodes an event, and passes the trace or the error to the handler.
func (l *Listener) handle(now time.Time, message genetlink.Message) {
	if message.Header.Command != commandTrace {
		l.handler.Malformed(now, fmt.Errorf("%w: unknown command %d", errEvent, message.Header.Command))
		return
	}
	if err := parseEvent(message.Data, &l.trace); err != nil {
		l.handler.Malformed(now, err)
		return
	}
	l.handler.Trace(now, &l.trace)
}
