package notify

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
)

// maxSyslog is what every receiver should accept (RFC 5424, Section 6.1).
const maxSyslog = 2048

// sendSyslog connects anew for each batch: a write to a connection that has gone
// stale would succeed, and be lost.
func (e *endpoint) sendSyslog(ctx context.Context, batch []alert.Transition) error {
	target, err := e.ParseURL(e.url)
	if err != nil {
		return err
	}
	var conn net.Conn
	if target.Scheme == "tls" {
		conn, err = (&tls.Dialer{Config: e.tls}).DialContext(ctx, "tcp", net.JoinHostPort(target.Hostname(), cmp.Or(target.Port(), "6514")))
	} else {
		conn, err = new(net.Dialer).DialContext(ctx, target.Scheme, net.JoinHostPort(target.Hostname(), cmp.Or(target.Port(), "514")))
	}
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()

	host, _ := os.Hostname()
	for i := range batch {
		message := syslogMessage(&batch[i], e.FacilityCode(), cmp.Or(host, "-"))
		if target.Scheme != "udp" { // RFC 5425, Section 4.3
			message = fmt.Sprintf("%d %s", len(message), message)
		}
		if _, err := conn.Write([]byte(message)); err != nil {
			return err
		}
	}
	return awaitRefusal(conn)
}

// awaitRefusal listens for what a write does not show, since syslog has no
// acknowledgement: an ICMP error, a reset, or a TLS alert about our certificate.
func awaitRefusal(conn net.Conn) error {
	wait := 50 * time.Millisecond
	if stream, ok := conn.(interface{ CloseWrite() error }); ok {
		// The receiver closes in turn once it has read all (RFC 5425, Section 4.4).
		if err := stream.CloseWrite(); err != nil {
			return err
		}
		wait = time.Second
	}
	if err := conn.SetReadDeadline(time.Now().Add(wait)); err != nil {
		return err
	}
	_, err := conn.Read(make([]byte, 1))
	// The connection is closed on our side if the receiver's timeout is shorter than wait.
	for _, silence := range []error{io.EOF, io.ErrUnexpectedEOF, os.ErrDeadlineExceeded, net.ErrClosed} {
		if errors.Is(err, silence) {
			return nil
		}
	}
	return err
}

// syslogMessage writes RFC 5424. It has no structured data, which would need an
// enterprise number of our own.
func syslogMessage(t *alert.Transition, facility int, host string) string {
	const critical, warning, notice = 2, 4, 5
	severity := warning
	switch {
	case t.Status == alert.Resolved:
		severity = notice
	case t.Severity == "critical":
		severity = critical
	}
	message := fmt.Sprintf("<%d>1 %s %s ioam-gateway %d %s - \ufeffpolicy=%q severity=%s fingerprint=%s event_id=%s %s",
		facility*8+severity, t.Time.UTC().Format("2006-01-02T15:04:05.000000Z"), host, os.Getpid(), strings.ToUpper(string(t.Status)),
		t.Policy, t.Severity, t.Fingerprint(), t.ID(), t.Line())
	return strings.ToValidUTF8(message[:min(len(message), maxSyslog)], "")
}
