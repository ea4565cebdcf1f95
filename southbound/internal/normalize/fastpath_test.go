package normalize

import (
	"net/netip"
	"os"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

func TestMain(m *testing.M) {
	testenv.Seed()
	os.Exit(m.Run())
}

func TestFastPathMatchesGeneralDecoder(t *testing.T) {
	settings := &Config{IOAMConventions: config.DefaultIOAMConventions}
	integers := []ipfix.Element{
		ipfix.IngressInterface, ipfix.EgressInterface, ipfix.PacketDeltaCount, ipfix.OctetDeltaCount, ipfix.IPTTL, ipfix.ProtocolIdentifier,
		ipfix.PathDelayMeanDeltaMicroseconds, ipfix.PathDelayMinDeltaMicroseconds, ipfix.PathDelayMaxDeltaMicroseconds, ipfix.PathDelaySumDeltaMicroseconds,
	}
	var fast int
	rapid.Check(t, func(t *rapid.T) {
		fields := rapid.SampledFrom([][]ipfix.Field{
			{{Element: ipfix.SourceIPv6Address, Length: 16}, {Element: ipfix.DestinationIPv6Address, Length: 16}},
			{{Element: ipfix.SourceIPv4Address, Length: 4}, {Element: ipfix.DestinationIPv4Address, Length: 4}},
		}).Draw(t, "addresses")
		for _, e := range rapid.SliceOfN(rapid.SampledFrom(integers), 0, 8).Draw(t, "integers") {
			fields = append(fields, ipfix.Field{Element: e, Length: rapid.SampledFrom([]uint16{4, 1, 8, 2, 3, 0, 7, 9}).Draw(t, "length")})
		}
		template, err := ipfix.NewTemplate(256, rapid.Permutation(fields).Draw(t, "order")...)
		if err != nil {
			t.Fatal(err)
		}
		var records ipfix.Records
		records.Reset(template, rapid.SliceOfN(rapid.Byte(), 104, 104).Draw(t, "record"))
		records.Next()

		plan := settings.Compile(model.Exporter{}, template)
		if plan.fastPath != nil {
			fast++
		}
		got := New(settings).Record(plan, &records)
		plan.fastPath = nil
		want := New(settings).Record(plan, &records)
		if diff := cmp.Diff(want.Observation, got.Observation, cmpopts.EquateComparable(netip.Addr{})); diff != "" || len(got.Errors) != len(want.Errors) {
			t.Fatalf("errors %v, want %v\n%s", got.Errors, want.Errors, diff)
		}
	})
	if fast < 20 {
		t.Errorf("only %d templates took the fast path", fast)
	}
}

// flowTemplate returns a template that suits the fast path, with extra fields at its end.
func flowTemplate(t *testing.T, extra ...ipfix.Field) *ipfix.Template {
	t.Helper()
	template, err := ipfix.NewTemplate(256, append([]ipfix.Field{
		{Element: ipfix.SourceIPv4Address, Length: 4},
		{Element: ipfix.DestinationIPv4Address, Length: 4},
		{Element: ipfix.PacketDeltaCount, Length: 8},
	}, extra...)...)
	if err != nil {
		t.Fatal(err)
	}
	return template
}

func TestExtensionTurnsFastPathOff(t *testing.T) {
	marker := ipfix.Field{Element: ipfix.EnterpriseElement(32473, 1), Length: 4}
	// The compiled plan need not show that a dialect has code of its own.
	opaque := func(*Plan) {}
	addReader := func(p *Plan) { p.options = new(optionsPlan) }
	always := func(*ipfix.Template) bool { return true }
	never := func(*ipfix.Template) bool { return false }

	for name, test := range map[string]struct {
		dialect  dialect
		wantFast bool
	}{
		"no extension":                     {dialect{}, true},
		"extension":                        {dialect{extend: opaque}, false},
		"stated safe":                      {dialect{extend: opaque, fastPathSafe: always}, true},
		"stated safe for other templates":  {dialect{extend: opaque, fastPathSafe: never}, false},
		"stated safe, but adding a reader": {dialect{extend: addReader, fastPathSafe: always}, false},
	} {
		t.Run(name, func(t *testing.T) {
			madeUp := test.dialect
			madeUp.name = "made-up"
			madeUp.recognise = hasFields(marker)
			known := dialects
			dialects = append(slices.Clone(known), &madeUp)
			t.Cleanup(func() { dialects = known })

			plan := new(Config).Compile(model.Exporter{}, flowTemplate(t, marker))
			if plan.dialect != &madeUp {
				t.Fatalf("dialect %q, want made-up", plan.Dialect())
			}
			if fast := plan.fastPath != nil; fast != test.wantFast {
				t.Errorf("fast path %t, want %t", fast, test.wantFast)
			}
		})
	}
}

func TestExtraReaderTurnsFastPathOff(t *testing.T) {
	settings := &Config{DestinationElement: ipfix.SRHActiveSegmentIPv6}
	if settings.Compile(model.Exporter{}, flowTemplate(t)).fastPath == nil {
		t.Fatal("no fast path without an extra reader")
	}
	for name, extra := range map[string][]ipfix.Field{
		"second IP version":      {{Element: ipfix.SourceIPv6Address, Length: 16}},
		"segment list":           {{Element: ipfix.SRHSegmentIPv6ListSection, Length: 32}},
		"configured destination": {{Element: ipfix.SRHActiveSegmentIPv6, Length: 16}},
		"packet section":         {{Element: ipfix.IPHeaderPacketSection, Length: 64}},
		"node records":           {{Element: uliege, Length: 2}},
		"node records of 2024":   {{Element: uliege, Length: 4}},
		"OST flow":               {{Element: ostParameter, Length: 4}, {Element: ostValue, Length: 8}, {Element: ostAggregator, Length: 1}},
	} {
		if settings.Compile(model.Exporter{}, flowTemplate(t, extra...)).fastPath != nil {
			t.Errorf("%s: the fast path would skip the reader", name)
		}
	}
}

// An exporter that is configured with a dialect may send ordinary flow records too.
func TestOrdinaryRecordsTakeFastPath(t *testing.T) {
	for _, name := range []config.DialectName{"standard", "ost", "ioam-exporter", "ioam-exporter-2024", "fluvia", "vpp-2022", "vpp", "huawei"} {
		if err := CheckDialect(name); err != nil {
			t.Fatal(err)
		}
		settings := &Config{Exporters: map[model.Exporter]config.RecordFormat{{}: {Dialect: name}}}
		if settings.Compile(model.Exporter{}, flowTemplate(t)).fastPath == nil {
			t.Errorf("%s: no fast path", name)
		}
	}
}
