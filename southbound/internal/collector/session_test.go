package collector_test

import (
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// The tests named TestKindNN each take one way in which collectors are known to
// fail their users. Those of kinds 9 to 11 are with the transports.

const (
	counters = "/exporters/exporter/state/counters"

	// Two layouts of template 256, for the same data.
	packetsTemplate = "0002 000c 0100 0001 00020004"
	octetsTemplate  = "0002 000c 0100 0001 00010004"

	vrfID       = 300
	vrfTemplate = "0003 0012 012c 0002 0001 00ea0004 00ec0004"
)

func set(id int, body string) string { return fmt.Sprintf("%04x%04x", id, 4+len(unhex(body))) + body }

// dataSet returns a record for either layout.
func dataSet(n int) string { return set(256, fmt.Sprintf("%08x", n)) }

func messageWithHeader(h ipfix.Header, sets string) []byte {
	return unhex(fmt.Sprintf("000a%04x%08x%08x%08x", 16+len(unhex(sets)), h.ExportTime, h.Sequence, h.Domain) + sets)
}

func port(n uint16) netip.AddrPort { return netip.AddrPortFrom(router.Addr(), n) }

func TestKind02DataBeforeItsTemplate(t *testing.T) {
	r, early := newRig(), message(dataSet(3)+sumTemplate+sumData+dataSet(4))
	r.Message(start, router, early)
	clear(early) // the reader reuses its buffer
	p := r.at(t, time.Second)
	p.want(counters, "packets", "5", "undecoded-sets", "0")
	p.wantErrors("0", "unknown-template", "2")

	r.Message(start.Add(time.Second), port(1), message(octetsTemplate))
	r.Message(start.Add(time.Second), router, message(packetsTemplate+packetsTemplate))
	r.at(t, 2*time.Second).want(counters, "records", "3", "packets", "12", "octets", "0", "undecoded-sets", "0")
}

func TestPendingSetsExpire(t *testing.T) {
	r := configuredRig("ipfix: {template-wait: 10s}")
	r.Message(start, router, message(dataSet(1)))
	r.Message(start.Add(5*time.Second), router, message(dataSet(2)))
	r.at(t, 9*time.Second).want(counters, "undecoded-sets", "0")
	r.at(t, 10*time.Second).want(counters, "undecoded-sets", "1")
	r.Message(start.Add(11*time.Second), router, message(packetsTemplate))
	r.at(t, time.Minute).want(counters, "undecoded-sets", "1", "packets", "2")

	receive(t, "ipfix: {template-wait: 0s}", message(dataSet(1)+packetsTemplate)).want(counters, "undecoded-sets", "1", "records", "0")
}

func TestKind03OneIDWithSeveralLayouts(t *testing.T) {
	r, other := newRig(), netip.MustParseAddrPort("192.0.2.2:50000")
	r.Message(start, router, message(packetsTemplate))
	r.Message(start, router, messageWithHeader(ipfix.Header{Domain: 1}, octetsTemplate))
	r.Message(start, other, message(octetsTemplate))
	r.Message(start, router, message(dataSet(1)))
	r.Message(start, router, messageWithHeader(ipfix.Header{Domain: 1}, dataSet(20)))
	r.Message(start, other, message(dataSet(300)))
	p := r.publish(t)
	p.want("/exporters/exporter[name=192.0.2.1]/state/counters", "packets", "1", "octets", "20")
	p.want("/exporters/exporter[name=192.0.2.2]/state/counters", "packets", "0", "octets", "300")
}

func TestKind04SourcePorts(t *testing.T) {
	r := newRig()
	r.Message(start, port(1), message(packetsTemplate))
	r.Message(start, port(2), message(octetsTemplate+dataSet(20)))
	r.Message(start, port(1), message(dataSet(1)))
	r.Message(start, port(3), message(vrfTemplate+set(vrfID, "00000007 72656400")+dataSet(300)))
	p := r.publish(t)
	p.want(counters, "packets", "1", "octets", "20", "undecoded-sets", "1")
	p.want("/exporters/exporter[name=192.0.2.1]/vrfs/vrf[id=7]/state", "name", "red")

	r = configuredRig("ipfix: {share-templates: true}")
	r.Message(start, port(1), message(dataSet(1)))
	r.Message(start, port(2), message(packetsTemplate))
	r.Message(start, port(3), message(dataSet(20)))
	r.publish(t).want(counters, "packets", "21", "undecoded-sets", "0")
}

func TestKind05Redefinition(t *testing.T) {
	const optionsTemplate = "0003 000e 0100 0001 0001 00020004"
	p := receive(t, "", message(packetsTemplate+dataSet(1)+packetsTemplate+octetsTemplate+dataSet(20)), message(optionsTemplate+dataSet(300)))
	p.want(counters, "packets", "1", "octets", "20", "records", "2", "options-records", "1")
	p.wantErrors("0", "template-redefined", "2")
}

func TestKind06TemplatesOfAConnection(t *testing.T) {
	r := newRig()
	old, renewed := r.Connect(router), r.Connect(router)
	old.Message(start, message(octetsTemplate+set(999, "00")))
	renewed.Message(start, message(packetsTemplate))
	old.Close(start)
	r.at(t, time.Second).want(counters, "undecoded-sets", "1")

	const year = 365 * 24 * time.Hour
	r.at(t, year)
	renewed.Message(start.Add(year), message(dataSet(1)))
	r.Message(start.Add(year), router, message(dataSet(20)))
	renewed.Close(start.Add(year))
	r.Connect(router).Message(start.Add(year), message(dataSet(300)))
	r.group.Flush()
	r.at(t, year+time.Second).want(counters, "packets", "1", "undecoded-sets", "2")
}

func TestWithdrawal(t *testing.T) {
	for _, tt := range []struct{ name, withdrawal, records, options, undecoded string }{
		{"one", "0002 0008 0100 0000", "1", "1", "1"},
		{"one of options", "0003 0008 012c 0000", "2", "0", "1"},
		{"unknown", "0002 0008 0999 0000", "2", "1", "0"},
		{"all templates", "0002 0008 0002 0000", "0", "1", "2"},
		{"all options templates", "0003 0008 0003 0000", "2", "0", "1"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			r := newRig()
			// The data must not wait for the next use of its ID.
			r.Connect(router).Message(start, message(packetsTemplate+sumTemplate+vrfTemplate+tt.withdrawal+
				dataSet(1)+sumData+set(vrfID, "00000007 72656400")+octetsTemplate))
			r.at(t, time.Second).want(counters, "records", tt.records, "options-records", tt.options, "undecoded-sets", tt.undecoded)
		})
	}
}

func TestUnknownWithdrawalLetsDataWait(t *testing.T) {
	r := newRig()
	c := r.Connect(router)
	c.Message(start, message(packetsTemplate))
	c.Message(start, message("0002 0008 0999 0000"+sumData+sumTemplate))
	r.at(t, time.Second).want(counters, "records", "1", "undecoded-sets", "0")
}

func TestUDPTemplatesExpire(t *testing.T) {
	r := configuredRig("{idle-timeout: 24h, ipfix: {template-lifetime: 1h}}")
	r.Message(start, router, message(packetsTemplate+sumTemplate))
	r.Message(start.Add(50*time.Minute), router, message(dataSet(1)))
	r.at(t, 100*time.Minute)
	r.Message(start.Add(100*time.Minute), router, message(dataSet(20)+sumData))
	r.at(t, 110*time.Minute).want(counters, "packets", "21", "undecoded-sets", "1")
}

func TestKind07ExportersBehindOneAddress(t *testing.T) {
	const withAddress = "0002 0010 0100 0002 00820004 00020004" // exporterIPv4Address
	r := configuredRig("exporters: [{name: relay, address: 192.0.2.1}]")
	r.Message(start, port(1), message(withAddress))
	r.Message(start, port(2), message(octetsTemplate))
	r.Message(start, port(1), message(set(256, "00000000 00000001  c6336407 00000002")))
	r.Message(start, port(2), message(dataSet(20)))
	r.publish(t).want("/exporters/exporter/state", "name", "relay", "counters/packets", "3", "counters/octets", "20")
}

func TestKind23StateIsBounded(t *testing.T) {
	r, quiet := newRig(), netip.MustParseAddrPort("192.0.2.2:50000")
	r.Message(start, quiet, message(sumData+packetsTemplate))
	for n := range uint16(5000) {
		r.Message(start, port(1+n), message(packetsTemplate+dataSet(1)))
	}
	large := messageWithHeader(ipfix.Header{}, set(999, fmt.Sprintf("%x", make([]byte, 60_000))))
	for range 100 {
		r.Message(start, router, large)
	}
	r.Message(start, router, ipfix.AppendMessage(nil, ipfix.Header{},
		ipfix.AppendTemplateSet(nil, mustTemplate(400, slices.Repeat([]ipfix.Field{{Element: 1, Length: 1}}, 2049)))))
	r.Message(start, quiet, message(dataSet(1)+sumTemplate))

	// 4,096 sessions stay, and 69 such sets fit in 4 MiB.
	p := r.at(t, time.Second)
	p.wantErrorsOf("192.0.2.1", "session-evicted", "905", "held-data-dropped", "31", "template-too-large", "1")
	p.want("/exporters/exporter[name=192.0.2.1]/state/counters", "packets", "5000", "undecoded-sets", "31")
	p.want("/exporters/exporter[name=192.0.2.2]/state/counters", "packets", "6", "undecoded-sets", "0")
}

func (p published) wantErrorsOf(exporter string, pairs ...string) {
	p.t.Helper()
	for pair := range slices.Chunk(pairs, 2) {
		p.want("/exporters/exporter[name="+exporter+"]/errors/error[cause="+pair[0]+"]", "state/count", pair[1])
	}
}

func TestReadersShareTemplates(t *testing.T) {
	r := newRig()
	var readers sync.WaitGroup
	for range 4 {
		reader := r.group.NewCollector(r.model.NewRecorder())
		readers.Go(func() {
			for i := range 500 {
				reader.Message(start, router, message(dataSet(1)))
				r.group.Tick(start.Add(time.Duration(i%2) * time.Minute))
			}
		})
	}
	r.Message(start, router, message(packetsTemplate))
	readers.Wait()
	r.publish(t).want(counters, "packets", "2000")
}
