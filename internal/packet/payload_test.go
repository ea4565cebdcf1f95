package packet_test

import (
	"bytes"
	"testing"

	"github.com/ioam-gateway/ioam-gateway/internal/packet"
)

func TestPayload(t *testing.T) {
	const (
		addresses4 = "c0000201 c0000202"
		udp        = ports + "0008 0000"
	)
	for name, tt := range map[string]struct {
		wire     []byte
		fragment packet.Fragment // zero if the packet needs no reassembly
		length   int             // 0 if there is no payload
	}{
		"IPv4 with a trailer":   {wire: unhex("4500001c 00000000 40110000" + addresses4 + udp + "ffff"), length: 8},
		"IPv4 with length 0":    {wire: unhex("45000000 00000000 40110000" + addresses4 + udp), length: 8},
		"IPv4 header too short": {wire: unhex("4400001c 00000000 40110000" + addresses4 + udp)},
		"IPv4 fragment": {
			wire:     unhex("4500001c 00072002 40110000" + addresses4 + udp),
			fragment: packet.Fragment{ID: packet.UDP<<16 | 7, Offset: 16, More: true}, length: 8,
		},
		"IPv6 truncated":           {wire: wire6("11", udp), length: 100},
		"IPv6 extensions":          {wire: wire6("00", "3300 010400000000  1101 0000 00000000 00000000"+udp), length: 80},
		"IPv6 extension truncated": {wire: wire6("00", "1101 010400000000")},
		"IPv6 atomic fragment":     {wire: wire6("2c", "1100 0000 00000007"+udp), length: 92},
		"IPv6 extension after a fragment": {
			wire:     wire6("2c", "3c00 0011 00000007  1100 010400000000"+udp),
			fragment: packet.Fragment{ID: 7, Offset: 16, More: true}, length: 84,
		},
	} {
		var (
			got      packet.Payload
			fragment packet.Fragment
		)
		ok := got.Parse(tt.wire, func(_ *packet.Payload, f packet.Fragment) bool {
			fragment = f
			return true // as if the fragment were the reassembled datagram
		})
		if ok != (tt.length != 0) || fragment != tt.fragment {
			t.Errorf("%s: got %t with fragment %+v", name, ok, fragment)
		}
		if ok && (got.Protocol != packet.UDP || got.Length != tt.length || !bytes.Equal(got.Data, unhex(udp))) {
			t.Errorf("%s: got %+v, want a UDP header and length %d", name, got, tt.length)
		}
	}
}
