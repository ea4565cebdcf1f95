package packet_test

import (
	"bytes"
	"encoding/hex"
	"net/netip"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/ioam-gateway/ioam-gateway/internal/packet"
)

const macs = "020000000001 020000000002"

var frameTests = map[string]bool{ // the headers before an IP packet, and whether it is found
	macs + "86dd":                                             true,
	macs + "88a8 0064 8100 00c8 86dd":                         true,
	macs + "8100 0064 8847 00010040 00020140":                 true,
	macs + "8847 00020140 00000000" + macs + "8100 0001 86dd": true,
	macs + "8847 00020140 10000000":                           false,
	macs + "0806":                                             false,
}

func TestInFrame(t *testing.T) {
	ip := wire6("11", ports)
	for headers, found := range frameTests {
		frame := append(unhex(headers), ip...)
		if got := packet.IPInFrame(frame); found && !bytes.Equal(got, ip) || !found && got != nil {
			t.Errorf("%s: got %x", headers, got)
		}
	}
}

func TestTunnels(t *testing.T) {
	const (
		withA = "00 31040020aaaa"
		withB = "00 11040003bbbb"
		srh   = "04 04 01 01 000000 20010db8000000000000000000000009 20010db8000000000000000000000002"
		ipv4  = "45000200 00000000 40290000 c0000201 c0000202"
	)
	inner := hex.EncodeToString(wire6("00", "11"+withB+ports))
	inIPv4 := want6(packet.UDP, true, optionB)
	inIPv4.Length = 512
	plain := want4(0, 0)
	plain.Protocol, plain.Length = 41, 512
	inSRv6, ethernetInSRv6 := want6(41, false, optionB), want6(143, false, optionB)
	inSRv6.FinalSegment = netip.MustParseAddr("2001:db8::9")
	ethernetInSRv6.FinalSegment = inSRv6.FinalSegment

	for name, tt := range map[string]struct {
		wire []byte
		want packet.Packet
	}{
		"options inside":   {unhex(ipv4 + inner), inIPv4},
		"no options":       {append(unhex(ipv4), wire6("11", ports)...), plain},
		"cut inside":       {unhex(ipv4 + inner[:20]), plain},
		"too deep":         {unhex(strings.Repeat(ipv4, 8) + inner), plain},
		"options in both":  {wire6("00", "29"+withA+inner), want6(41, false, optionA, optionB)},
		"SRv6":             {wire6("2b", "29"+srh+inner), inSRv6},
		"Ethernet in SRv6": {wire6("2b", "8f"+srh+macs+"86dd"+inner), ethernetInSRv6},
	} {
		var got packet.Packet
		if err := got.Parse(tt.wire); err != nil || !cmp.Equal(tt.want, got, cmpOptions) {
			t.Errorf("%s: error %v (-want +got):\n%s", name, err, cmp.Diff(tt.want, got, cmpOptions))
		}
	}
}

func FuzzInFrame(f *testing.F) {
	for headers := range frameTests {
		f.Add(append(unhex(headers), wire6("11", ports)...))
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		whole, cut := packet.IPInFrame(frame), packet.IPInFrame(frame[:len(frame)*3/4])
		if !bytes.HasSuffix(frame, whole) || !bytes.HasPrefix(whole, cut) {
			t.Errorf("found %x, but %x when cut", whole, cut)
		}
	})
}
