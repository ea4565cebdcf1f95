package transport

import (
	"log/slog"
	"net"
	"strings"
	"testing"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// toyProtocol describes a protocol that runs over UDP alone.
func (f *fixture) toyProtocol() Protocol {
	return Protocol{Name: "Toy", Section: "toy", NewHandler: f.newHandler}
}

func newToyFixture(t *testing.T, addr string, settings config.Transport) *fixture {
	t.Helper()
	return newFixture(t, func(f *fixture, log *slog.Logger) (*Server, error) {
		return Listen(f.toyProtocol(), addr, settings, &f.health, log)
	})
}

// wantLog checks that the next log line has every one of parts, and does not mention IPFIX.
func (f *fixture) wantLog(parts ...string) {
	f.t.Helper()
	line := receive(f.t, f.logged)
	for _, part := range parts {
		if !strings.Contains(line, part) {
			f.t.Errorf("%q is not in the log line %s", part, line)
		}
	}
	if strings.Contains(strings.ToLower(line), "ipfix") {
		f.t.Errorf("the log line mentions IPFIX: %s", line)
	}
}

func TestProtocolWithoutStreamBindsNoTCPPort(t *testing.T) {
	// Find a port that is free for both networks.
	probe := newPlainFixture(t, "127.0.0.1:0", testSettings(), systemReaders)
	addr := probe.Addr().String()
	probe.Close()

	f := newToyFixture(t, addr, testSettings())
	f.start()
	conn := f.dial("udp", "127.0.0.1")
	send(t, conn, []byte("ping"))
	f.expect(conn, []byte("ping"))

	tcp, err := net.Listen("tcp", addr)
	if err != nil {
		t.Fatalf("the TCP port is not free: %v", err)
	}
	tcp.Close()
}

func TestBindErrorNamesTheProtocol(t *testing.T) {
	f := newToyFixture(t, "127.0.0.1:0", testSettings())
	addr := f.Addr().String()
	_, err := Listen(f.toyProtocol(), addr, testSettings(), &f.health, slog.New(slog.DiscardHandler))
	if want := "listen for Toy on UDP " + addr + ": bind"; err == nil || !strings.HasPrefix(err.Error(), want) {
		t.Errorf("got %v, want %s", err, want)
	}
}

func TestAllowListAppliesToAnyProtocol(t *testing.T) {
	settings := testSettings()
	settings.Allow = prefixes(t, "::1")
	f := newToyFixture(t, ":0", settings)
	stop := f.start()
	send(t, f.dial("udp", "127.0.0.1"), []byte("refused"))
	f.wantLog("Toy message refused", "the address is not in toy.allow")
	allowed := f.dial("udp", "::1")
	send(t, allowed, []byte("allowed"))
	f.expect(allowed, []byte("allowed"))
	stop()
	if refused := f.health.RefusedMessages.Load(); refused != 1 || len(f.events) > 0 {
		t.Errorf("%d messages refused, want 1; %d more passed", refused, len(f.events))
	}
}
