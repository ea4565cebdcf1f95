package collector_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/ioam-gateway/ioam-gateway/model"
)

const (
	maxAggregation = "000a0000 0000ff04 00009c68 00000403"
	// Bandwidth 1000 at 0x0123, utilization 2 at 0x0245, delay 3, and a full buffer.
	fourSignals = "000a 0080 f0000000 003e8000 01230000 00002000 02450000 00003000 00000000 fffff000 00000000"
)

var (
	// Nodes 1 to 4, at 0, 10, 30 and 100 units of the fraction.
	fourHops = option(0, "000a 1800 b0000000 3c000004 00000005 00000064 3d000003 00000005 0000001e"+
		"3e000002 00000005 0000000a 3f000001 00000005 00000000")
	everyOption = []string{
		fourHops,
		option(0, fourSignals),
		option(1, "000b 0885 80000000 3f000009"), // with the F-bit, which means nothing here
		option(2, "000a 0000 0000000000000001 0000000000000002"),
		option(3, "000a 4000 00000001"),
		option(4, "000c 00c0 80000000 00000015 00000007"),
		option(32, maxAggregation),
		option(33, "000a 0000"),
		option(33, "000a 0102 00000702 0000002a"),
		option(33, "000a 0202 00001388 04000005"),
		option(33, "000a 8201 01f4f0ff"),
		option(77, "000a0000"),
	}
	local = model.Exporter{Name: "local"}
)

func packets(t *testing.T, config string, packets ...string) published {
	t.Helper()
	return receive(t, config, message(sectionTemplate+sections(packets...)))
}

func TestEveryOptionInOnePacket(t *testing.T) {
	p := packets(t, "", ipv6(everyOption...))
	p.wantErrors("0", "unknown-ioam-option", "1", "unknown-ioam-template", "1")
	p.want("/exporters/exporter/state/options", "preallocated-trace", "1", "fixed-size-trace", "1", "incremental-trace", "1",
		"proof-of-transit", "1", "edge-to-edge", "1", "direct-export", "1", "aggregation", "1", "template", "4")
	p.want("/flows/flow", "state/packets", "1", "state/octets", "1040", "state/path", "1-2-3-4", "delay/state/mean", "100000")
	p.want("/paths/path[namespace=11]", "state/nodes", "9")
	p.want(aggregate("255", "MAX"), "last", "40040", "node-id", "4")
	p.want(aggregate("7", "MIN"), "last", "42", "node-id", absent)
	p.want(aggregate("transit-delay", "SUM"), "last", "5000", "unit", "ns", "hop-count", "4")
	p.want(aggregate("congested-hops", "SUM"), "last", "2", "status-bitmap", "5")
	p.want(aggregate("available-bandwidth", "MIN"), "last", "1000", "locator", "291", "node-id", absent)
	p.want(aggregate("link-utilization", "MAX"), "last", "2")
	p.want(aggregate("hop-delay", "MAX"), "last", "3")
	p.want(aggregate("buffer-utilization", "MAX"), "last", "1000000", "unit", "ppm")
}

const namespaceSettings = `
namespaces:
  - id: 10
    timestamps: ptp
    templates:
      - id: 130
        fields: [{name: temperature, bits: 16, aggregator: max, unit: dK}, {bits: 3}, {name: state, bits: 5}, {bits: 8}]
    signals:
      bit-1: available-share
      locator-node-mask: 0x0ff0
      available-bandwidth: {base: 5, multiplier: 8, unit: Mbit/s}
`

func TestNamespaceSettings(t *testing.T) {
	p := packets(t, namespaceSettings, ipv6(everyOption...), ipv6(option(33, "000a 8202 00000000 00000000")))
	p.wantErrors("1", "unknown-ioam-option", "1", "bad-ioam-option", "1")
	p.want("/links/link[from=3][to=4]", "delay/state/mean", "70")
	p.want(aggregate("temperature", "MAX"), "last", "500", "unit", "dK", "count", "1")
	p.want(aggregate("state", "UNKNOWN"), "last", "16")
	p.want(aggregate("available-bandwidth", "MIN"), "last", "8005", "unit", "Mbit/s", "node-id", "18")
	p.want(aggregate("available-share", "MIN"), "last", "2", "node-id", "36")
}

func TestCodePoints(t *testing.T) {
	p := packets(t, "ioam: {aggregation-option-type: 40, template-option-type: 32, transit-template-id: 9, aggregation-flags: msb-first}",
		ipv6(option(40, "000a8000 0000ff04 00009c68 00000403"), option(32, "000a 0902 00001388 04000005")))
	p.wantErrors("0")
	p.want(aggregate("255", "MAX"), "flagged/unsupported-aggregator", "1", "error-node-id", "4")
	p.want(aggregate("transit-delay", "SUM"), "last", "5000")
}

func TestEachBadOptionCounts(t *testing.T) {
	p := packets(t, "", ipv6(option(0, "000a 0805 80000000"), option(3, "000a c000"), "310100", "3100", option(32, "000a"),
		option(33, "000a 0101 00000000"), option(32, maxAggregation)))
	p.wantErrors("1", "bad-ioam-option", "3", "bad-ioam-field", "1", "bad-packet", "2")
	p.want(aggregate("255", "MAX"), "last", "40040")
}

func TestNodeValues(t *testing.T) {
	// Short and wide IDs, transit delay, queue depth, buffer occupancy, and bit 12.
	p := packets(t, "", ipv6(option(0, "000a 5300 cad80000"+
		"3effffff ffff0004 80000000 ffffffff 3e01000000000002 00000066 00000067 00000008 ffffffff"+
		"3f000001 00010002 000001f4 00000007 3f01000000000001 00000064 00000065 ffffffff ffffffff")))
	p.wantErrors("0", "undefined-ioam-bits", "1", "transit-delay-overflow", "1")
	p.want("/paths/path/state", "nodes", "1-281474976710658", "loopback-packets", "1", "active-packets", "1")
	p.want("/links/link/state", "egress-interface", "2", "ingress-interface", "102")
	p.want("/nodes/node[id=1]", "transit-delay/state/max", "500", "queue-depth/state/max", "7", "buffer-occupancy/state/max", absent)
	p.want("/nodes/node[id=281474976710658]", "transit-delay/state/max", absent, "queue-depth/state/max", absent, "buffer-occupancy/state/max", "8")
}

func TestUndefinedSignalsAndWrongFraction(t *testing.T) {
	p := packets(t, "", ipv6(option(0, "000a 0080 28000000 00003000 00000000 ffffffff ffffffff"), option(0, "000a 1800 b0000000 3f000001 00000005 000f4240")))
	p.wantErrors("0", "undefined-ioam-bits", "1", "bad-timestamp", "1")
	p.want(aggregate("hop-delay", "MAX"), "last", "3")
}

func TestEdgeToEdgeDelay(t *testing.T) {
	// Each packet was sent at 1,800,000,000.25 s, and seen 250 ms later.
	for name, tt := range map[string]struct{ format, sent, element, seen, want string }{
		"posix":       {"posix", "6b49d200 0003d090", "325", "eef45080 80000000", "250000000"},
		"ptp in TAI":  {"ptp", "6b49d225 0ee6b280", "324", "eef45080 800007ff", "250000000"},
		"ptp in UTC":  {"ptp", "6b49d200 0ee6b280", "323", "000001a3185c51f4", "250000000"},
		"ntp":         {"ntp", "eef45080 40000000", "325", "eef45080 80000000", "250000000"},
		"not seen":    {"posix", "6b49d200 0003d090", "322", "6b49d200", absent},
		"unavailable": {"posix", "ffffffff ffffffff", "325", "eef45080 80000000", absent},
	} {
		t.Run(name, func(t *testing.T) {
			p := receive(t, "namespaces: [{id: 10, timestamps: "+tt.format+"}]", record(tt.element, tt.seen, "313", ipv6(option(3, "000a 3000"+tt.sent))))
			p.wantErrors("0")
			p.want("/flows/flow/delay/state", "mean", tt.want)
		})
	}
}

func TestFramesOfALocalSource(t *testing.T) {
	r := configuredRig("exporters: [{name: local, unsampled: true}]")
	for _, sequence := range []int{1, 2, 4, 3, 3, 7} {
		r.Frame(start.Add(time.Millisecond), local, unhex("020000000001 020000000002 8100 0005 86dd"+ipv6(option(3, fmt.Sprintf("000a 7000 %08x 6b49d200 00000000", sequence)))))
	}
	p := r.publish(t)
	p.want("/exporters/exporter[name=local]/state/counters", "messages", "6", "records", "6", "packets", "6")
	p.want("/flows/flow", "delay/state/mean", "1000000", "sequence/state/reordered", "1", "sequence/state/duplicated", "1")
}

const rawExport = `
ioam:
  dex-timestamps: true
  raw-export:
    ioamEncapsulationType: 902
    ioamPreallocatedTraceData: 903
    ioamIncrementalTraceData: 904
    ioamE2EData: 905
    ioamPOTData: 906
    ioamDirectExportData: "9:907"
    ipHeaderPacketSectionWithPadding: 908
    ethernetFrameSection: 909
`

func TestRawExport(t *testing.T) {
	const trace, macs = "000a 0800 80000000 3e000002 3f000001", "020000000001 020000000002"
	for name, fields := range map[string][]string{
		"315":           {"408", "0001", "315", macs + "8847 00010140" + ipv6(option(0, trace))},
		"frame":         {"909", macs + "86dd" + ipv6(option(0, trace))},
		"padded":        {"908", ipv6(option(0, trace)) + "000000"},
		"bare":          {"903", trace},
		"incremental":   {"904", trace, "902", "00"},
		"and section":   {"903", trace, "313", ipv6(option(0, trace))},
		"GRE":           {"902", "01", "903", "000586dd" + trace + "6000"},
		"IPv6":          {"902", "02", "903", option(0, trace) + "0100"},
		"VXLAN-GPE":     {"902", "03", "903", "00040002" + trace + "6000"},
		"Geneve option": {"902", "04", "903", "01030004" + trace + "6000"},
		"NSH":           {"902", "06", "903", "00050002" + trace + "6000"},
	} {
		t.Run(name, func(t *testing.T) {
			p := receive(t, rawExport, record(fields...))
			p.wantErrors("0")
			p.want("/paths/path/state", "nodes", "1-2", "packets", "1")
			p.want("/flows/flow/state", "packets", "1")
		})
	}
	receive(t, rawExport, record("902", "07", "903", trace), record("902", "06", "903", "00090002"+trace)).
		wantErrors("1", "unknown-encapsulation", "1", "bad-ioam-option", "1", "template-redefined", "1")
}

func TestPostcardsOfThreeRouters(t *testing.T) {
	for setting, delays := range map[string][3]string{"true": {"22000", "42000", "122000"}, "false": {absent, absent, "100000"}} {
		r := configuredRig(strings.Replace(rawExport, "true", setting, 1))
		for _, node := range []int{2, 3, 1} {
			card := fmt.Sprintf("000a 00f0 b0000000 00000015 00000007 00000005 00000000  %02x0000%02x 00000005 %08x", 64-node, node, []int{0, 22, 42, 122}[node])
			r.Message(start, netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, byte(node)}), 1), record("9:907", card, "313", ipv6()))
		}
		p := r.publish(t)
		for i, delay := range delays {
			p.want(fmt.Sprintf("/flows/flow[exporter=192.0.2.%d]", i+1), "delay/state/sum", delay)
			p.want(fmt.Sprintf("/exporters/exporter[name=192.0.2.%d]", i+1), "state/counters/packets", "1")
		}
		p.want("/flows/flow[exporter=192.0.2.3][destination=2001:db8::3/128]/state", "packets", "1", "path", "1-2-3")
		p.want("/links/link[from=2][to=3]", "delay/state/mean", "80000")
	}
}

func FuzzPacket(f *testing.F) {
	f.Add(unhex(ipv6(everyOption...)))
	for _, o := range everyOption {
		f.Add(unhex(ipv6(o)))
	}
	f.Fuzz(func(t *testing.T, ip []byte) {
		r := configuredRig(namespaceSettings)
		r.Packet(start, local, ip)
		if got := r.closeWindow(); got.Records != 1 || got.Packets != 1 || strings.Contains(got.Causes, "unclassified") {
			t.Errorf("got %+v", got.counts)
		}
	})
}

// The clock passes a second between the two nodes, from 999,990 µs to 20 µs.
func TestTraceWithFractionsAlone(t *testing.T) {
	p := packets(t, "", ipv6(option(0, "000a 1000 90000000 3e000002 00000014 3f000001 000f4236")))
	p.want("/links/link[from=1][to=2]", "delay/state/mean", "30000")
}
