package normalize

import (
	"net/netip"
	"os"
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

func TestPlainPlanReadsAsReadRecord(t *testing.T) {
	settings := &Config{IOAMOptions: config.DefaultIOAMOptions}
	integers := []ipfix.Element{
		ipfix.IngressInterface, ipfix.EgressInterface, ipfix.PacketDeltaCount, ipfix.OctetDeltaCount, ipfix.IPTTL, ipfix.ProtocolIdentifier,
		ipfix.PathDelayMeanDeltaMicroseconds, ipfix.PathDelayMinDeltaMicroseconds, ipfix.PathDelayMaxDeltaMicroseconds, ipfix.PathDelaySumDeltaMicroseconds,
	}
	var plain int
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
		if plan.plain != nil {
			plain++
		}
		got := New(settings).Record(plan, &records)
		plan.plain = nil
		want := New(settings).Record(plan, &records)
		if diff := cmp.Diff(want.Observation, got.Observation, cmpopts.EquateComparable(netip.Addr{})); diff != "" || len(got.Faults) != len(want.Faults) {
			t.Fatalf("faults %v, want %v\n%s", got.Faults, want.Faults, diff)
		}
	})
	if plain < 20 {
		t.Errorf("only %d templates were plain", plain)
	}
}
