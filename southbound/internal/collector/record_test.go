package collector_test

import (
	"fmt"
	"log/slog"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/modeltest"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/collector"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// wantClean checks the counters after one message, which must have no error.
func wantClean(t *testing.T, msg []byte, pairs ...string) published {
	t.Helper()
	p := receive(t, "", msg)
	p.wantErrors("0")
	p.want(counters, pairs...)
	return p
}

func TestKind12Padding(t *testing.T) {
	for spare := range 8 {
		wantClean(t, message(set(2, "0100 0001 00020004"+strings.Repeat("00", spare))+set(256, "00000005 ffffff")), "records", "1", "packets", "5")
	}
	wantClean(t, message(set(2, "0100 0001 00020001")+set(256, "01 00 02")), "records", "3", "packets", "3")
}

func TestKind13ReducedSize(t *testing.T) {
	for length := 1; length <= 8; length++ {
		value := func(v string) string { return strings.Repeat("00", length-1) + v }
		wantClean(t, record("14", value("07"), "2", value("05"), "531", value("16"), "532", value("4a"), "533", value("b4")), "packets", "5").
			want("/exporters/exporter/interfaces/interface[index=7]/delay/state", "min", "22000", "max", "74000", "mean", "36000")
	}
}

func TestKind14ZeroLengthFields(t *testing.T) {
	wantClean(t, record("2", "", "1", "09", "531", "", "532", "4a"), "records", "1", "octets", "9").
		want("/flows/flow/delay/state", "min", absent, "max", "74000")
	receive(t, "", message(set(2, "0100 0001 00020000")+dataSet(1))).wantErrors("1", "bad-template", "1", "unknown-template", "1")
}

func TestKind15VariableLength(t *testing.T) {
	const list = "ff0009 03 000e0004 00000001" // a basicList behind the long prefix
	wantClean(t, message(set(2, "0100 0003 0052ffff 0123ffff 00020001")+set(256, "026162"+list+"05  00 00 07")+
		set(3, "0101 0003 0001 00ea0001 0053ffff 00ecffff")+set(257, "07 0178 ff0003726564")), "records", "2", "packets", "12").
		want("/exporters/exporter/vrfs/vrf[id=7]/state", "name", "red")
}

func TestKind16UnknownElements(t *testing.T) {
	wantClean(t, record("9:2", "ffff", "32000", "010203", "2", "05"), "records", "1", "packets", "5")
}

func TestKind17RepeatedElements(t *testing.T) {
	wantClean(t, record("12", "c0000207", "2", "05", "530", "24", "12", "0a000001", "2", "63"), "packets", "5").
		want("/flows/flow/state", "destination", "192.0.2.7/32")
}

// optionsRecord is like record, with the first field as the scope.
func optionsRecord(fields ...string) []byte {
	var specifiers, body string
	for i := 0; i < len(fields); i += 2 {
		id, _ := strconv.Atoi(fields[i])
		specifiers, body = specifiers+fmt.Sprintf("%04x%04x", id, len(unhex(fields[i+1]))), body+fields[i+1]
	}
	return message(set(3, fmt.Sprintf("0190 %04x 0001", len(fields)/2)+specifiers) + set(400, body))
}

func TestKind18SamplingRate(t *testing.T) {
	for _, tt := range []struct {
		fields  []string
		sampler string
		rate    string
	}{
		{[]string{"144", "01", "34", "03e8"}, "[domain=0][id=0]", "1000"},
		{[]string{"48", "02", "50", "0200"}, "[domain=0][id=2]", "512"},
		{[]string{"302", "03", "305", "01", "306", "63"}, "[domain=0][id=3]", "100"},
		{[]string{"302", "03", "305", "02", "306", "62"}, "[domain=0][id=3]", "50"},
		{[]string{"302", "03", "305", "01", "306", "00"}, "[domain=0][id=3]", "1"},
		{[]string{"302", "04", "305", "01", "309", "01", "310", "0100"}, "[domain=0][id=4]", "256"},
		{[]string{"149", "09", "311", "3fc0000000000000"}, "[domain=9][id=0]", "8"},
		{[]string{"302", "03", "305", "01"}, "", absent},
		{[]string{"302", "03", "309", "00", "310", "0100"}, "", absent},
	} {
		p := receive(t, "", optionsRecord(tt.fields...), record("2", "05", "533", "b4"))
		p.want("/exporters/exporter/samplers/sampler"+tt.sampler+"/state", "rate", tt.rate)
		p.want("/exporters/exporter/state", "sampling-rate", tt.rate, "counters/packets", "5")
		p.want("/flows/flow/delay/state", "mean", "36000")
	}
}

const seventh = "/exporters/exporter/interfaces/interface[index=7]/state"

func TestKind19Names(t *testing.T) {
	for name, want := range map[string]string{
		"et0\x00\x00\x00":        "et0",
		"et0\x00left over":       "et0",
		"et\xff0":                "et\uFFFD0",
		strings.Repeat("é", 200): strings.Repeat("é", 127),
	} {
		receive(t, "", optionsRecord("10", "07", "82", "6f6c64", "83", "7570"), optionsRecord("10", "07", "82", fmt.Sprintf("%x", name))).
			want(seventh, "name", want, "description", "up")
	}
}

func TestNamesLastWhileTheExporterSends(t *testing.T) {
	r := newRig()
	r.Message(start, router, optionsRecord("10", "07", "82", "657430"))
	for after := time.Minute; after < 20*time.Minute; after += time.Minute {
		r.Message(start.Add(after), router, message(""))
		r.at(t, after).want(seventh, "name", "et0")
	}
	r.at(t, time.Hour).want(seventh, "name", absent)
	r.Message(start.Add(time.Hour), router, message(""))
	r.at(t, time.Hour+time.Second).want(seventh, "name", "et0")
}

func TestKind20WrongClock(t *testing.T) {
	for _, exportTime := range []uint32{0, 1<<32 - 1} {
		wantClean(t, messageWithHeader(ipfix.Header{ExportTime: exportTime}, sumTemplate+sumData), "records", "1").
			want("/flows/flow/state", "last-seen", strconv.FormatInt(start.UnixNano(), 10))
	}
}

func TestKind21UptimeWithNoBase(t *testing.T) {
	wantClean(t, record("22", "000003e8", "21", "000007d0", "2", "05", "530", "24"), "records", "1").
		want("/flows/flow/state", "last-seen", strconv.FormatInt(start.UnixNano(), 10))
}

func TestKind22TotalCounters(t *testing.T) {
	wantClean(t, record("85", "0400", "86", "10"), "records", "1", "packets", "0", "octets", "0")
	wantClean(t, record("85", "0400", "86", "10", "1", "40", "2", "01"), "packets", "1", "octets", "64")
}

func TestNetFlowV9(t *testing.T) {
	netFlow := func(sets string) []byte { return unhex("0009 0001 000003e8 6b49d200 00000000 00000000" + sets) }
	p := receive(t, "",
		message(octetsTemplate), // the same port, domain and ID
		// A vendor's type with the top bit set; an interface as scope; no scope.
		netFlow(set(0, "0100 0002 9c400002 00020004")+set(1, "0101 0004 0004 00020004 00520004 0102 0000 0004 00220002 0000")),
		netFlow(set(256, "ffff 00000005 0000")+set(257, "00000007 65743000")+set(258, "0064")+"00000000 00000000"),
		message(dataSet(20)))
	p.wantErrors("0")
	p.want("/exporters/exporter/state", "counters/packets", "5", "counters/octets", "20", "counters/options-records", "2", "sampling-rate", "100")
	p.want(seventh, "name", "et0")

	receive(t, "", netFlow("")[:19], netFlow(set(0, "0100 0002 00020004")), netFlow(set(1, "0101 0003 0004 00020004 00520004")), netFlow(packetsTemplate)).
		wantErrors("4", "bad-length", "3", "reserved-set", "1")
}

func TestHooks(t *testing.T) {
	var got []string
	settings := collector.NewConfig(config.Default())
	settings.NewHooks = func() collector.Hooks {
		return collector.Hooks{
			Record: func(r *collector.Record) {
				got = append(got, fmt.Sprintf("%v %d %d %d %t %t %t",
					r.Time.Sub(start), r.Header.Sequence, r.Template.ID(), r.Fields.Bytes(len(r.Template.Fields())-1),
					r.Observation != nil, r.Continued, r.Templates(vrfID) != nil))
			},
			Error: func(e collector.ErrorEvent) { got = append(got, e.Cause) },
		}
	}
	m := modeltest.New(config.Default(), start)
	c := collector.NewGroup(settings, m.Model, slog.New(slog.DiscardHandler)).NewCollector(m.NewRecorder())
	c.Message(start, router, messageWithHeader(ipfix.Header{Sequence: 1}, dataSet(5)))
	c.Message(start.Add(time.Second), router, messageWithHeader(ipfix.Header{Sequence: 2}, packetsTemplate+vrfTemplate+set(vrfID, "00000007 61000000")+
		set(2, "0101 0002 80000002 0000288f 80010001 0000288f")+set(257, "007b 3e 007b 3f")))
	want := []string{
		"unknown-template",
		"0s 1 256 [0 0 0 5] true false true",
		"1s 2 300 [97 0 0 0] false false true",
		"1s 2 257 [62] true false true",
		"1s 2 257 [63] false true true",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}
