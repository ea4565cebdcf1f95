package collector_test

import (
	"net/netip"
	"strings"
	"testing"
)

const (
	segment9 = "20010db8000000000000000000000009"
	segment5 = "20010db8000000000000000000000005"
	final    = "2001:db8::9/128"
	outer    = "2001:db8::5/128"
)

func exporterWith(settings string) string {
	return "exporters: [{address: 192.0.2.1, " + settings + "}]"
}

// Each record has 5 packets of 22 to 74 µs, and 180 µs in all.
var dialectTests = map[string]struct {
	config               string
	fields               []string
	dialect, destination string
}{
	"vpp": {"", []string{"505", segment9 + segment5, "600", "00000024", "601", "00000016", "602", "0000004a", "603", "00000000000000b4"}, "vpp", final},
	"vpp in two units": {"", []string{
		"600", "00000024", "601", "00008ca0", "602", "00000016", "603", "000055f0", "604", "0000004a", "605", "00012110", "606", "000000b4", "607", "000000000002bf20",
	}, "vpp-2022", outer},
	"huawei": {"", []string{"2011:505", segment9, "2011:521", "00000024", "2011:523", "00000016", "2011:525", "0000004a", "2011:527", "00000000000000b4"}, "huawei", final},
	"named":  {exporterWith("dialect: fluvia"), []string{"521", "00000024", "523", "00000016", "525", "0000004a"}, "fluvia", outer},
	"mapped": {
		exporterWith(`delay: {sum: {element: "2011:704", unit: ns}, min: {element: 702, unit: us}, max: {element: flowId, unit: us}}`),
		[]string{"2011:704", "02bf20", "702", "16", "148", "4a"}, absent, outer,
	},
	"basicList":           {"", []string{"496", "04 01ee 0010" + segment9 + segment5, "531", "16", "532", "4a", "533", "b4"}, absent, final},
	"list section":        {"", []string{"497", segment9 + segment5, "531", "16", "532", "4a", "533", "b4"}, absent, final},
	"SRH section":         {"", []string{"499", "29020400 00000000" + segment9, "531", "16", "532", "4a", "533", "b4"}, absent, final},
	"destination element": {"destination-element: srhActiveSegmentIPv6", []string{"495", segment9, "531", "16", "532", "4a", "533", "b4"}, absent, final},
	"list before element": {exporterWith("destination-element: 495"), []string{"495", segment5, "497", segment9, "531", "16", "532", "4a", "533", "b4"}, absent, final},
}

func dialectRecord(fields []string) []byte {
	return record(append([]string{"2", "05", "28", segment5}, fields...)...)
}

func TestDialects(t *testing.T) {
	for name, tt := range dialectTests {
		t.Run(name, func(t *testing.T) {
			p := receive(t, tt.config, dialectRecord(tt.fields))
			p.wantErrors("0")
			p.want("/exporters/exporter/state", "dialect", tt.dialect)
			p.want("/flows/flow[destination="+tt.destination+"]/delay/state", "count", "5", "min", "22000", "max", "74000", "sum", "180000")
		})
	}
}

func fluviaRecord(packets, mean, least, greatest, sum string) []byte {
	return record("2", packets, "521", mean, "523", least, "525", greatest, "527", sum)
}

func TestOtherMeaningsAreNoDelay(t *testing.T) {
	receive(t, "", record("2", "05", "521", "0024", "527", "00b4")).want("/flows/flow/state", "packets", absent)
	receive(t, exporterWith("dialect: standard"), fluviaRecord("05", "00000024", "00000016", "0000004a", "000000b4")).
		want("/flows/flow/state", "packets", absent)
}

func TestFluviaSumIsUnwrapped(t *testing.T) {
	// 5,000,012,345 µs wraps to a sum that a minimum of 1 µs does not contradict.
	receive(t, "", fluviaRecord("0186a0", "0000c350", "00000001", "00011170", "2a062239")).
		want("/flows/flow/delay/state", "sum", "5000012345000")
}

func TestFluviaTemplateIDsAreNoError(t *testing.T) {
	r, msg := newRig(), fluviaRecord("05", "00000024", "00000016", "0000004a", "000000b4")
	for id := 256; id < 5256; id++ {
		for _, at := range []int{20, 44} { // in the template, and in the data set's header
			msg[at], msg[at+1] = byte(id>>8), byte(id)
		}
		r.Message(start, router, msg)
	}
	p := r.publish(t)
	p.wantErrors("0")
	p.want("/flows/flow/state", "packets", "25000")
}

func uliegeNode() []byte { return record("10383:0", "007b", "10383:1", "3f", "10383:2", "010200") }

func TestNewPortsReachNoLimit(t *testing.T) {
	r := newRig()
	r.Message(start, router, uliegeNode())
	for port := range uint16(9999) {
		r.Message(start, netip.AddrPortFrom(router.Addr(), 1024+port), uliegeNode())
	}
	p := r.publish(t)
	p.wantErrors("0")
	p.want("/paths/path/state", "nodes", "513", "packets", "10000")
}

func TestOSTOrder(t *testing.T) {
	reversed, standard := ipv6(option(0, "000a 0800 80000000 3f000001 3e000002")), ipv6(option(0, "000a 0800 80000000 3e000002 3f000001"))
	receive(t, "", record("5060", "00", "313", reversed), record("5060", "00", "313", standard)).want("/paths/path/state", "nodes", "1-2", "packets", "2")
	receive(t, exporterWith("dialect: ost"), record("313", reversed)).want("/paths/path/state", "nodes", "1-2")
	receive(t, "", record("313", reversed)).want("/paths/path/state", "nodes", "2-1")
}

func FuzzDialects(f *testing.F) {
	for _, tt := range dialectTests {
		f.Add(dialectRecord(tt.fields))
	}
	f.Add(fluviaRecord("0186a0", "0000c350", "00000001", "00011170", "2a062239"))
	f.Add(record("10383:0", "007b", "10383:1", "3f", "10383:9", "01020000000000", "10383:15", "00000001", "10383:16", "00000001"))
	f.Add(record("10383:0", "00fff000", "10383:2", "010200", "10383:7", "00000001"))
	f.Add(record("5050", "ff", "5051", "09", "5052", "01", "5053", "01", "2", "03"))
	f.Add(record("902", "02", "903", fourHops, "325", "eef45080 80000000", "315", "020000000001 020000000002 86dd"+ipv6(everyOption[4])))
	f.Add(record("9:907", "000a 00f0 b0000200 00000015 00000007 00000005 00000000 3f000001 00000005 00000009 00ffffff"))
	f.Fuzz(func(t *testing.T, msg []byte) {
		r := configuredRig(rawExport)
		r.Message(start, router, msg)
		r.group.Flush()
		if got := r.closeWindow(); got.Messages != 1 || strings.Contains(got.Causes, "unclassified") {
			t.Errorf("got %+v", got.counts)
		}
	})
}
