package notify

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"os"
	"strings"
	"unicode"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
)

var facilities = map[string]int{
	"user": 1, "daemon": 3,
	"local0": 16, "local1": 17, "local2": 18, "local3": 19, "local4": 20, "local5": 21, "local6": 22, "local7": 23,
}

// maxSyslog is what every receiver should accept (RFC 5424, Section 6.1).
const maxSyslog = 2048

// sendSyslog connects anew for each batch: a write to a connection that has gone
// stale would succeed, and be lost.
func (e *endpoint) sendSyslog(ctx context.Context, batch []alert.Transition) error {
	target, err := e.parseURL(e.url)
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
		message := syslogMessage(&batch[i], facilities[e.Facility], cmp.Or(host, "-"))
		if target.Scheme != "udp" { // RFC 5425, Section 4.3
			message = fmt.Sprintf("%d %s", len(message), message)
		}
		if _, err := conn.Write([]byte(message)); err != nil {
			return err
		}
	}
	return nil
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
	// A name from a router must not be able to start a line of its own.
	text := strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || unicode.In(r, unicode.Zl, unicode.Zp) {
			return ' '
		}
		return r
	}, t.Text)
	message := fmt.Sprintf("<%d>1 %s %s ioam-gateway %d %s - \ufeffpolicy=%q severity=%s fingerprint=%s event_id=%s %s",
		facility*8+severity, t.Time.UTC().Format("2006-01-02T15:04:05.000000Z"), host, os.Getpid(), strings.ToUpper(string(t.Status)),
		t.Policy, t.Severity, t.Fingerprint(), t.ID(), text)
	return strings.ToValidUTF8(message[:min(len(message), maxSyslog)], "")
}
