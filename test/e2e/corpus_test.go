package e2e

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"path"
	"strconv"
	"strings"
	"testing"

	"github.com/ioam-gateway/ioam-gateway/internal/southbound/capture"
	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

// totals are counters of /exporters, summed over the exporters of a file.
type totals struct {
	Messages  uint64 `json:"messages"`
	Records   uint64 `json:"records"`
	Options   uint64 `json:"options-records"`
	Octets    uint64 `json:"octets"`
	Packets   uint64 `json:"packets"`
	Undecoded uint64 `json:"undecoded-sets"`
	Malformed uint64 `json:"malformed-messages"`
	Lost      uint64 `json:"lost-records"`
}

type recording struct {
	name string
	want totals
}

// recordings returns the rows of expected.tsv, on which two other decoders agree.
func recordings(t *testing.T) (all []recording) {
	t.Helper()
	table, err := os.ReadFile(testenv.Corpus(t, "ipfix/expected.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range strings.Split(strings.TrimSpace(string(table)), "\n")[1:] {
		var (
			name  string
			w     totals
			early uint64 // among the records, those that come before their template
		)
		if _, err := fmt.Sscan(row, &name, &w.Messages, &w.Records, &early, &w.Options, &w.Octets, &w.Packets, &w.Undecoded); err != nil {
			t.Fatalf("%q: %v", row, err)
		}
		all = append(all, recording{"ipfix/" + name, w})
	}
	if len(all) == 0 {
		t.Fatal("expected.tsv has no rows")
	}
	return all
}

func TestCorpusThroughDecode(t *testing.T) {
	t.Parallel()
	for _, r := range recordings(t) {
		t.Run(path.Base(r.name), func(t *testing.T) {
			file := testenv.Corpus(t, r.name)
			if got := decodeSummary(t, nil, file); got != r.want {
				t.Errorf("the summary has\n%+v, want\n%+v", got, r.want)
			}

			var got totals
			for text := range strings.Lines(mustDecode(t, nil, file)) {
				var line struct {
					Type   string
					Fields struct{ OctetDeltaCount, PacketDeltaCount uint64 }
				}
				if err := json.Unmarshal([]byte(text), &line); err != nil {
					t.Fatalf("%v: %s", err, text)
				}
				if line.Type == "options" {
					got.Options++
					continue
				}
				got.Records++
				got.Octets += line.Fields.OctetDeltaCount
				got.Packets += line.Fields.PacketDeltaCount
			}
			if want := (totals{Records: r.want.Records, Options: r.want.Options, Octets: r.want.Octets, Packets: r.want.Packets}); got != want {
				t.Errorf("the lines add up to\n%+v, want\n%+v", got, want)
			}
		})
	}
}

func TestCorpusThroughGateway(t *testing.T) {
	t.Parallel()
	all := recordings(t)
	// A set counts as undecoded once it has waited in vain.
	patient, hasty := harness.Serve(t, ""), harness.Serve(t, "ipfix: {template-wait: 1s}")

	type sent struct {
		recording
		to   *harness.Gateway
		from []netip.Addr
	}
	var sends []sent
	send := func(r recording, exports []capture.Item) {
		g := patient
		if r.want.Undecoded > 0 {
			g = hasty
		}
		sends = append(sends, sent{r, g, g.Resend(t, netip.AddrFrom4([4]byte{127, 1, byte(len(sends)), 1}), exports)})
	}
	for _, r := range all {
		exports := harness.Exports(t, r.name)
		send(r, exports)
		if strings.HasSuffix(r.name, ".ipfix") { // such a file names no transport, so it takes both
			for i := range exports {
				exports[i].Kind = capture.Datagram
			}
			send(recording{r.name + " over UDP", r.want}, exports)
		}
	}

	harness.Eventually(t, func() error {
		const counters = "/exporters/exporter/state/counters"
		leaves := map[*harness.Gateway]map[string]string{patient: patient.Leaves(counters), hasty: hasty.Leaves(counters)}
		var wrong []string
		for _, s := range sends {
			if got := sumCounters(leaves[s.to], s.from); got != s.want {
				wrong = append(wrong, fmt.Sprintf("%s:\n got %+v\nwant %+v", s.name, got, s.want))
			}
		}
		if len(wrong) > 0 {
			return fmt.Errorf("%d of %d differ:\n%s", len(wrong), len(sends), strings.Join(wrong, "\n"))
		}
		return nil
	})
}

func sumCounters(leaves map[string]string, exporters []netip.Addr) totals {
	sum := func(leaf string) (n uint64) {
		for _, e := range exporters {
			v, _ := strconv.ParseUint(leaves[fmt.Sprintf("/exporters/exporter[name=%s]/state/counters/%s", e, leaf)], 10, 64) // absent is 0
			n += v
		}
		return n
	}
	return totals{
		Messages: sum("messages"), Records: sum("records"), Options: sum("options-records"), Octets: sum("octets"), Packets: sum("packets"),
		Undecoded: sum("undecoded-sets"), Malformed: sum("malformed-messages"), Lost: sum("lost-records"),
	}
}
