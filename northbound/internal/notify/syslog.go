package notify

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
)

const (
	syslogPort    = "514"  // RFC 5426, Section 3.3
	syslogTLSPort = "6514" // RFC 5425, Section 4.1

	// maxSyslogSize is the size of message that every receiver should accept (RFC 5424, Section 6.1).
	maxSyslogSize = 2048
	// syslogTimeLayout has microseconds, the finest that RFC 5424, Section 6.2.3 allows.
	syslogTimeLayout = "2006-01-02T15:04:05.000000Z"

	// These are how long to wait for an error after the last message of a batch.
	datagramErrorWait = 50 * time.Millisecond
	streamErrorWait   = time.Second
)

// Severities of RFC 5424, Section 6.2.1.
const (
	syslogCritical = 2
	syslogWarning  = 4
	syslogNotice   = 5
)

// sendSyslog sends a message for each transition. It opens a new connection for each batch,
// because a write to a stale connection would succeed and the message be lost.
func (e *endpoint) sendSyslog(ctx context.Context, batch []alert.Transition) error {
	target, err := e.ParseURL(e.url)
	if err != nil {
		return err
	}
	conn, err := e.dialSyslog(ctx, target)
	if err != nil {
		return err
	}
	defer conn.Close()
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	defer stop()

	host, _ := os.Hostname()
	host = cmp.Or(host, "-") // NILVALUE
	for i := range batch {
		message := formatSyslog(&batch[i], e.FacilityCode(), host)
		if target.Scheme != "udp" { // on a stream, the length comes first (RFC 5425, Section 4.3)
			message = fmt.Sprintf("%d %s", len(message), message)
		}
		if _, err := conn.Write([]byte(message)); err != nil {
			return err
		}
	}
	return awaitDeliveryError(conn)
}

// dialSyslog connects to a URL whose scheme is udp, tcp or tls.
func (e *endpoint) dialSyslog(ctx context.Context, target *url.URL) (net.Conn, error) {
	if target.Scheme == "tls" {
		dialer := tls.Dialer{Config: e.tls}
		address := net.JoinHostPort(target.Hostname(), cmp.Or(target.Port(), syslogTLSPort))
		return dialer.DialContext(ctx, "tcp", address)
	}
	var dialer net.Dialer
	address := net.JoinHostPort(target.Hostname(), cmp.Or(target.Port(), syslogPort))
	return dialer.DialContext(ctx, target.Scheme, address)
}

// awaitDeliveryError waits briefly for a failure that a write does not report: an ICMP
// error, a TCP reset, or a TLS alert about the gateway's certificate. Syslog has no
// acknowledgement, so a batch counts as delivered if none comes.
func awaitDeliveryError(conn net.Conn) error {
	wait := datagramErrorWait
	if stream, ok := conn.(interface{ CloseWrite() error }); ok {
		// The receiver closes its side once it has read everything (RFC 5425, Section 4.4).
		if err := stream.CloseWrite(); err != nil {
			return err
		}
		wait = streamErrorWait
	}
	if err := conn.SetReadDeadline(time.Now().Add(wait)); err != nil {
		return err
	}
	_, err := conn.Read(make([]byte, 1))
	// net.ErrClosed means that sendSyslog closed conn: the receiver's timeout is shorter than wait.
	for _, harmless := range []error{io.EOF, io.ErrUnexpectedEOF, os.ErrDeadlineExceeded, net.ErrClosed} {
		if errors.Is(err, harmless) {
			return nil
		}
	}
	return err
}

// formatSyslog formats a transition as a message of RFC 5424, Section 6. It writes no
// structured data, for which the project would need its own enterprise number.
func formatSyslog(t *alert.Transition, facility int, host string) string {
	priority := facility*8 + syslogSeverity(t)
	timestamp := t.Time.UTC().Format(syslogTimeLayout)
	messageID := strings.ToUpper(string(t.Status))
	header := fmt.Sprintf("<%d>1 %s %s ioam-gateway %d %s", priority, timestamp, host, os.Getpid(), messageID)
	origin := fmt.Sprintf("policy=%q", t.Policy)
	if t.IsIncident() {
		origin = fmt.Sprintf("incident=%s cause=%s", t.Subject, t.Cause)
	}
	// The byte order mark declares the text to be UTF-8 (RFC 5424, Section 6.4).
	message := fmt.Sprintf("%s - \ufeff%s severity=%s fingerprint=%s event_id=%s %s",
		header, origin, t.Severity, t.Fingerprint(), t.ID(), t.SanitizedText())
	// Truncation may split a character.
	return strings.ToValidUTF8(message[:min(len(message), maxSyslogSize)], "")
}

func syslogSeverity(t *alert.Transition) int {
	switch {
	case t.Status == alert.Resolved:
		return syslogNotice
	case t.Severity == "critical":
		return syslogCritical
	default:
		return syslogWarning
	}
}
