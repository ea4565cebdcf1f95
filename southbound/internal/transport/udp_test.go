package transport

import "testing"

// eachReader runs a test against the system's own reader and the portable one.
func eachReader(t *testing.T, test func(*testing.T, openReaders)) {
	t.Helper()
	t.Run("system", func(t *testing.T) { test(t, systemReaders) })
	t.Run("portable", func(t *testing.T) { test(t, portableReaders) })
}

func TestLargeDatagramsArriveWhole(t *testing.T) {
	eachReader(t, func(t *testing.T, open openReaders) {
		t.Helper()
		f := newPlainFixture(t, ":0", testSettings(), open)
		f.start()
		// The most that UDP carries: 65,535 less its header, and IPv4's.
		for source, largest := range map[string]int{"127.0.0.1": 65507, "::1": 65527} {
			conn := f.dial("udp", source)
			for _, m := range [][]byte{message(1501), message(9000), message(largest), {}, message(16)} {
				send(t, conn, m)
				f.expect(conn, m)
			}
		}
	})
}
