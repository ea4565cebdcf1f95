package e2e

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

// documentation is an address in 2001:db8::/120, but for its last octet.
const documentation = "20010db80000000000000000000000"

// The records are the rows of RFC 9951's Table 2 that have a delay.
func TestRFC9951Table2(t *testing.T) {
	t.Parallel()
	g := harness.Serve(t, `
destination-element: srhActiveSegmentIPv6
exporters: [{name: R1, address: 127.0.0.1}, {name: R2, address: 127.0.0.2}, {name: R3, address: 127.0.0.3}]`)
	harness.NextWindow()
	for i, row := range []struct{ ingress, egress, delay int }{{301, 312, 22}, {22, 27, 42}, {852, 854, 122}} {
		g.Router(fmt.Sprint("127.0.0.", i+1)).Send(harness.Message(defineAndSend(256,
			"000a 0004", fmt.Sprintf("%08x", row.ingress), "000e 0004", fmt.Sprintf("%08x", row.egress),
			"001c 0010", fmt.Sprintf("%s%02x", documentation, i+1), "01ef 0010", documentation+"03",
			"0212 0004", fmt.Sprintf("%08x", row.delay))))
	}
	const flow = "/flows/flow[destination=2001:db8::3/128]"
	g.Await(flow+"[exporter=R3]", "mean", "122000", "upstream-exporter", "R2", "added-delay", "80000")
	g.Await(flow+"[exporter=R2]", "mean", "42000", "upstream-exporter", "R1", "added-delay", "20000")
	g.Await(flow+"[exporter=R1]", "mean", "22000", "upstream-exporter", harness.Absent)
}

func TestRawElementHidesOnlyItsOwnOption(t *testing.T) {
	t.Parallel()
	g := harness.Serve(t, `ioam: {raw-export: {ioamPreallocatedTraceData: "32473:3"}}`)
	g.Router("127.0.0.1").Send(harness.Message(defineAndSend(256,
		"8003 0010 00007ed9", "0007 0800 80000000 3e000002 3f000001",
		"0139 0068", "60000000 0040 00 3e"+documentation+"01"+documentation+"02 3b07 0100"+
			"3112 0000 0007 0801 80000000 00000000 3f000001"+ // before the exporter added its node
			"310e 0000 0008 0800 80000000 3f000005"+
			"3112 0000 0007 0080 20000000 00009000 00010000 01020000")))
	g.Await("/paths/path[namespace=7]/state", "nodes", "1-2", "packets", "1")
	g.Await("/paths/path[namespace=8]/state", "nodes", "5", "packets", "1")
	g.Await("/flows/flow/aggregates/aggregate[namespace=7][parameter=hop-delay]", "max", "9")
	g.Await("/exporters", "preallocated-trace", "2", "malformed-messages", "0")
}

func TestDecodePrintsDelayAndPacket(t *testing.T) {
	t.Parallel()
	file := harness.File(t, "record.ipfix", string(harness.Message(defineAndSend(256,
		"0212 0001", "24", "0213 0001", "16", "0214 0001", "4a", "0215 0001", "b4",
		"0145 0008", "83aa7e81 80000000", // 1.5 s after the start of 1970
		"0139 005c", "600abcde 0064 3c 3e"+documentation+"01"+documentation+"02"+
			"2b02 0100 110e 0003 0007 3000 00000001 0007a10a 01020000"+ // sent at 1.499978 s
			"1102 0400 0000 0000"+documentation+"03 c000 0035"))))
	p := harness.Spawn(t, harness.Binary, "decode", file)
	var got struct{ Delay, Packet json.RawMessage }
	if err := json.NewDecoder(strings.NewReader(p.AwaitOutput(`\{.*\}\n`)[0])).Decode(&got); err != nil {
		t.Fatal(err)
	}
	if want := `{"mean":36000,"min":22000,"max":74000,"sum":180000,"packet":22000}`; string(got.Delay) != want {
		t.Errorf("delay is %s, want %s", got.Delay, want)
	}
	const want = `{"source":"2001:db8::1","destination":"2001:db8::2","final-segment":"2001:db8::3","flow-label":703710,` +
		`"hop-limit":62,"length":140,"protocol":17,"source-port":49152,"destination-port":53}`
	if string(got.Packet) != want {
		t.Errorf("packet is %s, want %s", got.Packet, want)
	}
}

func TestViewKeysThatAreReserved(t *testing.T) {
	t.Parallel()
	g := harness.Serve(t, "views: [{name: ports, dimensions: [interfaceName]}]")
	g.Router("127.0.0.1").Send(harness.Message(
		defineAndSend(256, "0052 0005", "6f74686572", "0002 0001", "05") + defineAndSend(257, "0052 0001", "2a", "0002 0001", "07")))
	const escaped = `/views/view/rows/row[key=\\%s]`
	g.Await(fmt.Sprintf(escaped, "other"), "packets", "5")
	g.Await(fmt.Sprintf(escaped, "*"), "packets", "7")
}

// RFC 7011 section 6.1.9: a fraction of 0xFFF is 0x800, which is under half a microsecond.
func TestObservationMicrosecondsIgnoreLowBits(t *testing.T) {
	t.Parallel()
	g := harness.Serve(t, `ioam: {raw-export: {ioamE2EData: "32473:5"}}`)
	g.Router("127.0.0.1").Send(harness.Message(defineAndSend(256,
		"0144 0008", "83aa7e82 00000fff", "8005 000c 00007ed9", "0007 3000 00000001 000f422a")))
	g.Await("/flows/flow/delay", "mean", "22000")
}
