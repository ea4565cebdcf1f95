package e2e

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

// defineAndSend returns a template set and a data set of one record, from pairs of
// a field specifier and its value.
func defineAndSend(id int, fields ...string) string {
	var specifiers, record string
	for pair := range slices.Chunk(fields, 2) {
		specifiers, record = specifiers+pair[0], record+pair[1]
	}
	octets := func(digits string) int { return len(strings.ReplaceAll(digits, " ", "")) / 2 }
	return fmt.Sprintf("0002 %04x %04x %04x %s %04x %04x %s",
		8+octets(specifiers), id, len(fields)/2, specifiers, id, 4+octets(record), record)
}

func TestExampleViews(t *testing.T) {
	t.Parallel()
	config, err := os.ReadFile("../../deploy/views.yaml")
	if err != nil {
		t.Fatal(err)
	}
	const v6 = "20010db80000000000000000000000"
	mpls := defineAndSend(256,
		"0002 0001", "05", "0215 0002", "00b4", // 5 packets, 180 µs in all
		"000e 0002", "0114", "00fd 0001", "07", "000f 0004", "c0000209", "0046 0003", "03e81b", "002f 0004", "c0000204",
		"0008 0004", "c6336401", "000c 0004", "cb007102", "0004 0001", "06", "0007 0002", "c000", "000b 0002", "01bb",
		"01e5 ffff", "0d 03 01e3 0004 fde80064 fde800c8",
		"01e8 ffff", "0d 03 01e6 0008 0002fde800000001")
	srv6 := defineAndSend(257,
		"0002 0001", "0f", "0215 0002", "0258", // 15 packets, 600 µs in all
		"000e 0002", "0114", "003e 0010", v6+"09", "01ef 0010", v6+"03",
		"001b 0010", v6+"01", "001c 0010", v6+"02", "0004 0001", "11", "0007 0002", "c000", "000b 0002", "0035",
		"01e5 ffff", "09 03 01e3 0004 fde80064",
		"01eb ffff", "11 03 01e9 000c 0000fde8 00000001 00000002")
	g := harness.Serve(t, string(config))
	g.Router("127.0.0.1").Send(harness.Message(mpls + srv6))
	g.Await("/views/view[name=logical-interface]", "packets", "20", "skipped-records", "0")
	g.Await("/views/view[name=mpls-top-label]", "packets", "5", "skipped-records", "1")

	const first, second, both = "36000", "40000", "39000"
	want := map[string]string{}
	for _, row := range [][3]string{
		{"logical-interface", "276", both},
		{"physical-interface", "7", first},
		{"next-hop-ipv4", "192.0.2.9", first},
		{"next-hop-ipv6", "2001:db8::9", second},
		{"mpls-top-label", "16001", first},
		{"mpls-top-label-address", "192.0.2.4", first},
		{"srv6-active-segment", "2001:db8::2,2001:db8::3", second},
		{"community", "65000:100", both},
		{"community", "65000:200", first},
		{"extended-community", "rt:65000:1", first},
		{"large-community", "65000:1:2", second},
		{"five-tuple-ipv4", "198.51.100.1,203.0.113.2,6,49152,443", first},
		{"five-tuple-ipv6", "2001:db8::1,2001:db8::2,17,49152,53", second},
	} {
		want[fmt.Sprintf("/views/view[name=%s]/rows/row[key=127.0.0.1,%s]/delay/state/mean", row[0], row[1])] = row[2]
	}
	if diff := cmp.Diff(want, g.Leaves("/views/view/rows/row/delay/state/mean")); diff != "" {
		t.Error(diff)
	}
}

func TestViewOfAConfiguredElementAndAPacketSection(t *testing.T) {
	t.Parallel()
	g := harness.Serve(t, `
views: [{name: tenants, dimensions: [tenant, sourceIPv4Address/24, 11]}]
elements: [{name: tenant, id: "32473:1", type: string}]`)
	g.Router("127.0.0.1").Send(harness.Message(defineAndSend(256,
		"8001 0004 00007ed9", "61636d65",
		"0139 0018", "4500 0064 0000 0000 4011 0000 c6336407 cb007102 c000 0035")))
	g.Await("/views/view/rows/row[key=acme,198.51.100.0/24,53]", "packets", "1", "octets", "100")
}
