package packet_test

import (
	"encoding/hex"
	"errors"
	"net/netip"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/ioam-gateway/ioam-gateway/internal/packet"
	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

func TestMain(m *testing.M) {
	testenv.Seed()
	os.Exit(m.Run())
}

var cmpOptions = cmp.Options{cmpopts.EquateComparable(netip.Addr{}), cmpopts.EquateEmpty()}

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

// wire6 returns an IPv6 header with a Next Header value, then rest.
func wire6(next, rest string) []byte {
	return unhex("6ff12345 0064" + next + "3d 20010db8000000000000000000000001 20010db8000000000000000000000002" + rest)
}

// want6 returns what wire6 says, with ports 1000 and 2000 if ports is set.
func want6(protocol uint8, ports bool, options ...ioam.Option) packet.Packet {
	p := packet.Packet{
		Source: netip.MustParseAddr("2001:db8::1"), Destination: netip.MustParseAddr("2001:db8::2"),
		FlowLabel: 0x12345, HopLimit: 61, Length: 140, Protocol: protocol, Options: options,
	}
	if ports {
		p.SourcePort, p.DestinationPort = 1000, 2000
	}
	return p
}

func want4(sourcePort, destinationPort uint16) packet.Packet {
	return packet.Packet{
		Source: netip.MustParseAddr("192.0.2.1"), Destination: netip.MustParseAddr("192.0.2.2"),
		HopLimit: 64, Length: 100, Protocol: packet.TCP, SourcePort: sourcePort, DestinationPort: destinationPort,
	}
}

const ports = "03e8 07d0"

var (
	optionA = ioam.Option{Type: 32, Data: []byte{0xaa, 0xaa}}
	optionB = ioam.Option{Type: 3, Data: []byte{0xbb, 0xbb}}
)

var parseTests = []struct {
	name string
	wire []byte
	want packet.Packet
	err  error
}{
	{"UDP", wire6("11", ports), want6(packet.UDP, true), nil},
	{"ICMPv6 has no ports", wire6("3a", ports), want6(58, false), nil},
	{"among other options", wire6("00", "0601 00 05020000 0101 00 31040020aaaa"+ports), want6(packet.TCP, true, optionA), nil},
	{"both types in both headers", wire6("00", "2b00 11040020aaaa  3c00 040000000000  1100 31040003bbbb"+ports),
		want6(packet.UDP, true, optionA, optionB), nil},
	{"after authentication", wire6("33", "3c01 0000 00000000 00000000  8400 11040003bbbb"+ports), want6(packet.SCTP, true, optionB), nil},
	{"first fragment", wire6("2c", "1100 0001 00000007"+ports), want6(packet.UDP, true), nil},
	{"later fragment", wire6("2c", "1100 0008 00000007"+ports), want6(packet.UDP, false), nil},
	{"cut in the second option", wire6("00", "1101 31040020aaaa 31040003bb"), want6(packet.UDP, false, optionA), nil},
	{"option past its header", wire6("00", "3c01 31040020aaaa 3107000000000000  1100 11040003bbbb"+ports),
		want6(packet.UDP, true, optionA, optionB), packet.ErrHeader},
	{"no Option-Type", wire6("00", "1101 310100 31040020aaaa 0103000000"+ports), want6(packet.UDP, true, optionA), packet.ErrHeader},
	{"IPv4 with options", unhex("46000064 00004000 40060000 c0000201 c0000202 01010100" + ports), want4(1000, 2000), nil},
	{"IPv4 later fragment", unhex("45000064 00000001 40060000 c0000201 c0000202" + ports), want4(0, 0), nil},
	{"IPv4 header too short", unhex("44000064 00000000 40060000 c0000201 c0000202" + ports), want4(0, 0), packet.ErrHeader},
	{"cut in the fixed header", wire6("11", "")[:39], packet.Packet{}, packet.ErrShort},
	{"empty", nil, packet.Packet{}, packet.ErrShort},
	{"not IP", make([]byte, 60), packet.Packet{}, packet.ErrVersion},
}

func TestParse(t *testing.T) {
	var got packet.Packet // reused, to show that nothing is left over
	for _, tt := range parseTests {
		t.Run(tt.name, func(t *testing.T) {
			if err := got.Parse(tt.wire); !errors.Is(err, tt.err) {
				t.Errorf("error %v, want %v", err, tt.err)
			}
			if diff := cmp.Diff(tt.want, got, cmpOptions); diff != "" {
				t.Errorf("(-want +got):\n%s", diff)
			}
		})
	}
}

func TestAppendIPv6(t *testing.T) {
	p := want6(packet.UDP, true, optionA, optionB)
	want := wire6("00", "1102 0100 31040020aaaa 0100 31040003bbbb 010400000000"+ports+"004c 0000")
	want[0], want[1] = 0x60, 0x01 // no traffic class
	if got, err := p.AppendIPv6(nil); err != nil || !cmp.Equal(got, want) {
		t.Errorf("got  %x, %v\nwant %x", got, err, want)
	}

	long := want6(packet.UDP, true)
	long.Length = 70000
	for name, p := range map[string]packet.Packet{
		"IPv4 addresses": want4(1, 2),
		"long option":    want6(packet.UDP, true, ioam.Option{Data: make([]byte, 254)}),
		"long header":    want6(packet.UDP, true, make([]ioam.Option, 512)...),
		"long payload":   long,
	} {
		if _, err := p.AppendIPv6(nil); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

var anyOption = rapid.Custom(func(t *rapid.T) ioam.Option {
	return ioam.Option{
		Type: ioam.OptionType(rapid.Byte().Draw(t, "type")),
		Data: rapid.SliceOfN(rapid.Byte(), 0, 253).Draw(t, "data"),
	}
})

func TestRoundTripAndCut(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := want6(packet.UDP, true, rapid.SliceOfN(anyOption, 0, 5).Draw(t, "options")...)
		want.Length = rapid.IntRange(1500, 65575).Draw(t, "length")
		want.FlowLabel = rapid.Uint32Max(0xFFFFF).Draw(t, "flow label")
		wire, err := want.AppendIPv6(nil)
		if err != nil {
			t.Fatal(err)
		}
		var got packet.Packet
		if err := got.Parse(wire); err != nil || !cmp.Equal(want, got, cmpOptions) {
			t.Fatalf("error %v; (-want +got):\n%s", err, cmp.Diff(want, got, cmpOptions))
		}

		cut := rapid.IntRange(40, len(wire)).Draw(t, "cut")
		whole, end := 0, 42
		for _, o := range want.Options {
			end = (end+3)&^3 + 4 + len(o.Data)
			if end <= cut {
				whole++
			}
		}
		if err := got.Parse(wire[:cut]); err != nil || !cmp.Equal(want.Options[:whole], got.Options, cmpOptions) {
			t.Fatalf("cut at %d: options %v, error %v; want the first %d", cut, got.Options, err, whole)
		}
	})
}

// FuzzParse checks that nothing panics, and that cutting a packet short never
// changes an option.
func FuzzParse(f *testing.F) {
	for _, tt := range parseTests {
		f.Add(tt.wire)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		var whole, cut packet.Packet
		wholeErr, cutErr := whole.Parse(b), cut.Parse(b[:len(b)*3/4])
		if n := len(cut.Options); n > len(whole.Options) || !cmp.Equal(cut.Options, whole.Options[:n], cmpOptions) {
			t.Errorf("options %v, but %v when cut", whole.Options, cut.Options)
		}
		if wholeErr == nil && cutErr != nil && !errors.Is(cutErr, packet.ErrShort) {
			t.Errorf("cutting a good packet gave %v", cutErr)
		}
	})
}
