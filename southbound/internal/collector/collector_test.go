package collector_test

import (
	"encoding/hex"
	"log/slog"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/app"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/modeltest"
	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/collector"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

func TestMain(m *testing.M) {
	testenv.Seed()
	os.Exit(m.Run())
}

var (
	start  = time.Unix(1_800_000_000, 0)
	router = netip.MustParseAddrPort("192.0.2.1:50000")
)

const (
	addresses = "20010db8000000000000000000000002 20010db8000000000000000000000003"

	// The sets of RFC 9951's appendix, with packetDeltaCount as element 2.
	meanTemplate = "0002 0028 0100 0008 000a0004 000e0004 001c0010 01ef0010 00020004 02120004 02130004 02140004"
	meanData     = "0100 003c 0000010f 00000114" + addresses + "00000005 00000024 00000016 0000004a"
	sumTemplate  = "0002 0028 0101 0008 000a0004 000e0004 001c0010 01ef0010 00020004 02130004 02140004 02150008"
	sumData      = "0101 0040 0000010f 00000114" + addresses + "00000005 00000016 0000004a 00000000000000b4"

	// A packet of 240 octets with an Aggregation option, in a variable-length 313.
	sectionTemplate = "0002 000c 0102 0001 0139ffff"
	sectionRecord   = "40 60000000 00c80040" + addresses + "3b02 0100 31120020 000a0000 0000ff04 00009c68 00000403"
	sectionData     = "0102 0045" + sectionRecord
)

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

func message(sets string) []byte { return ipfix.AppendMessage(nil, ipfix.Header{}, unhex(sets)) }

// rig is a collector with its model and its log.
type rig struct {
	*collector.Collector
	group *collector.Group
	model modeltest.Model
	tree  *tree.Tree
	log   strings.Builder
}

func newRig() *rig { return configuredRig("") }

// configuredRig returns a rig with the settings of a configuration file.
func configuredRig(file string) *rig {
	c := config.Default()
	if err := c.Parse([]byte(file), app.Check); err != nil {
		panic(err)
	}
	r := &rig{model: modeltest.New(c, start), tree: tree.New()}
	r.group = collector.NewGroup(collector.NewConfig(c), r.model.Model, slog.New(slog.NewTextHandler(&r.log, nil)))
	r.Collector = r.group.NewCollector(r.model.NewRecorder())
	return r
}

// counts are the counters of all exporters together.
type counts struct {
	Messages, Records, Options, Packets, Octets, Malformed, Undecoded, Lost uint64

	Causes string // the distinct names, joined
}

type result struct {
	counts
	delays     map[string]*gen.Flow_Delay // of each flow, by subject
	aggregates map[string]*gen.Flow_Aggregate
}

func (r *rig) closeWindow() result {
	r.group.Flush()
	out := result{delays: map[string]*gen.Flow_Delay{}, aggregates: map[string]*gen.Flow_Aggregate{}}
	for _, edit := range r.model.CloseWindow(start.Add(time.Second)) {
		switch row := edit.Value.(type) {
		case *gen.Exporter:
			out.Messages += row.Counters.GetMessages()
			out.Records += row.Counters.GetRecords()
			out.Options += row.Counters.GetOptionsRecords()
			out.Packets += row.Counters.GetPackets()
			out.Octets += row.Counters.GetOctets()
			out.Malformed += row.Counters.GetMalformedMessages()
			out.Lost += row.Counters.GetLostRecords()
			out.Undecoded += row.Counters.GetUndecodedSets()
		case *gen.Exporter_Error:
			if !strings.Contains(out.Causes, row.GetCause()) {
				out.Causes += row.GetCause()
			}
		case *gen.Flow:
			out.delays[edit.Subject] = row.Delay
		case *gen.Flow_Aggregate:
			out.aggregates[edit.Subject] = row
		}
	}
	return out
}

func TestRFC9951Appendix(t *testing.T) {
	for name, sets := range map[string]string{"mean": meanTemplate + meanData, "sum": sumTemplate + sumData} {
		r := newRig()
		r.Message(start, router, message(sets))
		d := r.closeWindow().delays["192.0.2.1,::/0,2001:db8::2/128"]
		if got, want := [...]uint64{d.GetCount(), d.GetMin(), d.GetMax(), d.GetMean()}, [...]uint64{5, 22_000, 74_000, 36_000}; got != want {
			t.Errorf("%s: count, min, max and mean are %v, want %v", name, got, want)
		}
	}
}

func TestTemplateScope(t *testing.T) {
	r := newRig()
	r.Message(start, router, message(meanTemplate))
	r.Message(start, netip.MustParseAddrPort("192.0.2.2:50000"), message(meanData))
	r.Message(start, netip.MustParseAddrPort("192.0.2.1:50001"), message(meanData))
	r.Message(start, router, ipfix.AppendMessage(nil, ipfix.Header{Domain: 1}, unhex(meanData)))
	r.Message(start, router, message(meanData))
	if got := r.closeWindow(); got.Records != 1 || got.Undecoded != 3 {
		t.Errorf("another address, port or domain should not share a template: %+v", got.counts)
	}
}

// Each message arrives between meanTemplate and meanData, which has 5 packets.
var messageTests = []struct {
	name string
	msg  []byte
	want counts
}{
	{"several sets", message(sumTemplate + sumData + meanData), counts{Records: 3, Packets: 15}},
	{"packet section", message(sectionTemplate + sectionData), counts{Records: 2, Packets: 6, Octets: 240}},
	{"options are no traffic", message("0003 0012 0103 0002 0001 008d0001 00020001  0103 0008 0107 0207"), counts{Records: 1, Options: 2, Packets: 5}},
	{"withdrawal is ignored", message("0002 0008 0100 0000"), counts{Records: 1, Packets: 5}},
	{"redefinition", message("0002 0010 0100 0002 00010004 00d20034"), counts{Records: 1, Octets: 271, Causes: "template-redefined"}},
	{"data before its template", message(sumData + meanData), counts{Records: 2, Packets: 10, Undecoded: 1, Causes: "unknown-template"}},

	{"empty", nil, counts{Records: 1, Packets: 5, Malformed: 1, Causes: "bad-length"}},
	{"not IPFIX", []byte("GET / HTTP/1.1\r\n\r\n"), counts{Records: 1, Packets: 5, Malformed: 1, Causes: "bad-version"}},
	{"cut short", message(meanData + meanData)[:100], counts{Records: 2, Packets: 10, Malformed: 1, Causes: "bad-length"}},
	{"bad redefinition", message("0002 000c 0100 0001 00020000"), counts{Records: 1, Packets: 5, Malformed: 1, Causes: "bad-template"}},
	{"two reserved sets", message("0004 0004 00ff 0004" + meanData), counts{Records: 2, Packets: 10, Malformed: 1, Causes: "reserved-set"}},
	{"record past its set", message(sectionTemplate + "0102 0006 0960"), counts{Records: 1, Packets: 5, Malformed: 1, Causes: "bad-length"}},
	{"bad value", message("0002 000c 0103 0001 001b0001  0103 0005 00"), counts{Records: 2, Packets: 5, Malformed: 1, Causes: "bad-value"}},
	{"bad packet", message(sectionTemplate + "0102 0047 0100" + sectionRecord), counts{Records: 3, Packets: 7, Octets: 240, Malformed: 1, Causes: "bad-packet"}},
	{"bad option", message(sectionTemplate + strings.Replace(sectionData, "31120020", "31110020", 1)),
		counts{Records: 2, Packets: 6, Octets: 240, Malformed: 1, Causes: "bad-ioam-option"}},
}

func TestMessage(t *testing.T) {
	for _, tt := range messageTests {
		t.Run(tt.name, func(t *testing.T) {
			r := newRig()
			for _, msg := range [][]byte{message(meanTemplate), tt.msg, message(meanData)} {
				r.Message(start, router, msg)
			}
			tt.want.Messages = 3
			if diff := cmp.Diff(tt.want, r.closeWindow().counts); diff != "" {
				t.Errorf("(-want +got):\n%s", diff)
			}
			log := r.log.String()
			if tt.want.Causes == "" && log != "" ||
				tt.want.Causes != "" && !strings.Contains(log, "exporter=192.0.2.1:50000 cause="+tt.want.Causes+" error=") {
				t.Errorf("log %q, want cause %q", log, tt.want.Causes)
			}
		})
	}
}

func TestLogRate(t *testing.T) {
	r := newRig()
	lines := func() int {
		defer r.log.Reset()
		return strings.Count(r.log.String(), "\n")
	}
	for i := range 1500 {
		r.Message(start.Add(time.Duration(i)*100*time.Millisecond), router, nil)
	}
	if got := lines(); got != 3 {
		t.Errorf("one exporter got %d lines in 150 s, want 3", got)
	}
	for host := range byte(200) {
		r.Message(start.Add(time.Hour), netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, host}), 1), nil)
	}
	if got := lines(); got != 20 {
		t.Errorf("200 exporters got %d lines at once, want 20", got)
	}
	if got := r.closeWindow().Malformed; got != 1700 {
		t.Errorf("%d malformed messages counted, want 1700", got)
	}
}

// FuzzMessage checks that no message panics, has an unclassified error, or
// costs another session a record.
func FuzzMessage(f *testing.F) {
	for _, tt := range messageTests {
		f.Add(tt.msg)
	}
	f.Fuzz(func(t *testing.T, msg []byte) {
		r, other := newRig(), netip.MustParseAddrPort("192.0.2.2:50000")
		r.Message(start, router, message(meanTemplate))
		r.Message(start, other, message(meanTemplate+sumTemplate+sectionTemplate))
		r.Message(start, other, msg)
		r.Message(start, router, message(meanData))
		got := r.closeWindow()
		if got.delays["192.0.2.1,::/0,2001:db8::2/128"].GetCount() != 5 || strings.Contains(got.Causes, "unclassified") {
			t.Errorf("got %+v", got)
		}
	})
}
