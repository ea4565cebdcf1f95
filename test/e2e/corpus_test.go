package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/capture"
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

// trueLoss has the least and the most that lost-records may be for the captures that
// were thinned out, by the sequence numbers as tshark lists them.
var trueLoss = map[string][2]uint64{
	// 53 of the 83 records from 2377915 to 2377997 are there.
	"ipfix/cisco-xr-srv6-with-bgp.pcap": {30, 30},
	// NetFlow v9 numbers messages, which here have 1 to 3 records. Missing are 18 of
	// 798466 to 798500, and 14 of 615729 to 615750.
	"ipfix/v9-cisco-xr-two-domains.pcap": {32, 3 * 32},
}

// check compares totals with what the recording holds. Reporting more loss than it has is an error.
func (r recording) check(got totals) error {
	want := r.want
	want.Lost = min(got.Lost, trueLoss[r.name][1])
	if got != want {
		return fmt.Errorf("%s:\n got %+v\nwant %+v", r.name, got, want)
	}
	return nil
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
			if err := r.check(decodeSummary(t, file)); err != nil {
				t.Error(err)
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

func TestCorpusLossIsFound(t *testing.T) {
	t.Parallel()
	for name, loss := range trueLoss {
		if got := decodeSummary(t, testenv.Corpus(t, name)).Lost; got < loss[0] {
			t.Errorf("%s: %d records lost, want at least %d", name, got, loss[0])
		}
	}
}

func TestCorpusThroughGateway(t *testing.T) {
	t.Parallel()
	all := recordings(t)
	// A set counts as undecoded once its template has failed to arrive in time.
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

	// A gap counts as loss only after a second in which a late message may fill it.
	time.Sleep(time.Second + 2*harness.Window)
	harness.Eventually(t, func() error {
		const counters = "/exporters/exporter/state/counters"
		leaves := map[*harness.Gateway]map[string]string{patient: patient.Leaves(counters), hasty: hasty.Leaves(counters)}
		var wrong []error
		for _, s := range sends {
			wrong = append(wrong, s.check(sumCounters(leaves[s.to], s.from)))
		}
		return errors.Join(wrong...)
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
