package transport

import (
	"net/netip"
	"testing"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

func prefixes(t *testing.T, texts ...string) []config.Prefix {
	t.Helper()
	list := make([]config.Prefix, len(texts))
	for i, text := range texts {
		if err := list[i].UnmarshalText([]byte(text)); err != nil {
			t.Fatal(err)
		}
	}
	return list
}

func TestAllowList(t *testing.T) {
	list := newAllowList(prefixes(t, "10.0.0.0/24", "10.1.0.0/16", "fe80::/10", "10.9.9.9/8", "192.0.2.7", "2001:db8::/32"), "ipfix")
	for addr, want := range map[string]bool{
		"9.255.255.255": false, "10.0.0.0": true, "10.0.1.0": true, "10.255.255.255": true, "11.0.0.0": false,
		"192.0.2.6": false, "192.0.2.7": true, "192.0.2.8": false,
		"::1": false, "2001:db8::1": true, "2001:db9::": false, "fe80::1%eth0": true,
	} {
		if got := list.allows(netip.MustParseAddr(addr)); got != want {
			t.Errorf("allows(%s) = %t", addr, got)
		}
	}
}

func TestRefusalsAreCountedAndSeldomLogged(t *testing.T) {
	s := testSettings()
	s.Allow = prefixes(t, "::1")
	f := newPlainFixture(t, ":0", s, systemReaders)
	stop := f.start()
	stranger := f.dial("udp", "127.0.0.1")
	for range 50 {
		send(t, stranger, message(16))
		awaitEnd(t, f.dial("tcp", "127.0.0.1"))
	}
	router := f.dial("udp", "::1")
	send(t, router, message(20))
	f.expect(router, message(20))
	stop()
	messages, connections := f.health.RefusedMessages.Load(), f.health.RefusedConnections.Load()
	if messages != 50 || connections != 50 || len(f.events) > 0 || len(f.logged) < 2 || len(f.logged) > 20 {
		t.Errorf("%d messages and %d connections refused, %d passed, %d lines logged", messages, connections, len(f.events), len(f.logged))
	}
}
