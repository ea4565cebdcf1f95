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
	familyName = "IOAM6"
	groupName  = "ioam6_events"

	// Events come in bursts, which the socket's buffer has to hold.
	socketBuffer = 16 << 20
	// maxMessage holds any event. A fixed size saves a system call for each.
	maxMessage = 8 << 10

	// After cancellation, reading goes on for drainLimit.
	drainLimit = 100 * time.Millisecond
)

var errKernel = errors.New("this kernel has none: they need Linux 6.9 or later, with IPv6")

// A Listener has joined the kernel's group of IOAM events.
type Listener struct {
	conn    *genetlink.Conn
	handler Handler
	trace   ioam.Trace
}

// Listen starts to queue the events of this network namespace, for Run to read.
func Listen() (*Listener, error) {
	conn, err := genetlink.Dial(&netlink.Config{MessageBufferSize: maxMessage})
	if err != nil {
		return nil, fmt.Errorf("listen for IOAM events: %w", err)
	}
	if err := errors.Join(conn.SetReadBuffer(socketBuffer), join(conn)); err != nil {
		_ = conn.Close()
		return nil, fmt.Errorf("listen for IOAM events: %w", err)
	}
	return &Listener{conn: conn}, nil
}

// join finds the group by its name, since the kernel chooses its id at boot.
func join(conn *genetlink.Conn) error {
	family, err := conn.GetFamily(familyName)
	if errors.Is(err, os.ErrNotExist) {
		return errKernel
	} else if err != nil {
		return err
	}
	i := slices.IndexFunc(family.Groups, func(g genetlink.MulticastGroup) bool { return g.Name == groupName })
	if i < 0 {
		return errKernel
	}
	err = conn.JoinGroup(family.Groups[i].ID)
	if errors.Is(err, os.ErrPermission) {
		return errors.New("the capability CAP_NET_ADMIN is missing")
	}
	return err
}

// Close releases a listener that will not be run.
func (l *Listener) Close() error { return l.conn.Close() }

// Run passes events to handler until ctx is cancelled, then reads what is already queued, closes
// the socket and returns nil.
func (l *Listener) Run(ctx context.Context, handler Handler) error {
	l.handler = handler
	defer l.conn.Close()
	// Setting a deadline fails only on a closed socket, and then so does the read.
	stop := context.AfterFunc(ctx, func() { _ = l.conn.SetReadDeadline(time.Now().Add(drainLimit)) })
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
		for _, m := range messages {
			l.handle(now, m)
		}
	}
}

// traceEvent is IOAM6_EVENT_TRACE. Patched kernels send other events too.
const traceEvent = 1

func (l *Listener) handle(now time.Time, m genetlink.Message) {
	if m.Header.Command != traceEvent {
		l.handler.Malformed(now, fmt.Errorf("%w: unknown command %d", errEvent, m.Header.Command))
	} else if err := parseEvent(m.Data, &l.trace); err != nil {
		l.handler.Malformed(now, err)
	} else {
		l.handler.Trace(now, &l.trace)
	}
}
