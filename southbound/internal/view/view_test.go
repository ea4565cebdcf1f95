package view_test

import (
	"encoding/hex"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/element"
	"github.com/ioam-gateway/ioam-gateway/internal/modeltest"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/treetest"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/collector"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/view"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

var registry = element.NewRegistry([]element.Definition{{Name: "tenant", ID: ipfix.EnterpriseElement(32473, 1), Type: element.String}})

// A fixture has one view, and an exporter named "r1".
type fixture struct {
	*testing.T
	model    modeltest.Model
	recorder *model.Recorder
	grouper  *view.Grouper
	tree     *tree.Tree
	now      time.Time
}

func newFixture(t *testing.T, dimensions string) *fixture {
	t.Helper()
	r := &fixture{T: t, grouper: view.NewGrouper(registry), tree: tree.New(), now: time.Unix(1000, 0)}
	r.model = modeltest.New(modeltest.Config(time.Minute, 5000), r.now)
	r.recorder = r.model.NewRecorder()
	r.setView(dimensions)
	return r
}

func (r *fixture) setView(dimensions string) {
	v := config.View{Name: "v", Dimensions: strings.Fields(dimensions)}
	if err := view.Validate(v, registry); err != nil {
		r.Fatal(err)
	}
	r.tree.Commit(r.now, r.model.SetViews([]config.View{v}, r.now))
}

// record makes a record of fields such as "14=0000 0001", each of variable length.
func (r *fixture) record(o model.Observation, fields ...string) *collector.Record {
	record := &collector.Record{Observation: &o}
	if len(fields) == 0 {
		return record
	}
	var specifiers []ipfix.Field
	var body []byte
	for _, f := range fields {
		name, digits, _ := strings.Cut(f, "=")
		d, err := registry.Find(name)
		value, hexErr := hex.DecodeString(strings.ReplaceAll(digits, " ", ""))
		if err != nil || hexErr != nil {
			r.Fatal(err, hexErr)
		}
		specifiers, body = append(specifiers, ipfix.Field{Element: d.ID, Length: ipfix.VariableLength}), ipfix.AppendVariable(body, value)
	}
	t, err := ipfix.NewTemplate(256, specifiers...)
	if err != nil {
		r.Fatal(err)
	}
	record.Template, record.Fields = t, new(ipfix.Records)
	record.Fields.Reset(t, body)
	record.Fields.Next()
	return record
}

func (r *fixture) send(record *collector.Record) {
	record.Batch = r.recorder.Begin(r.now, model.Exporter{Name: "r1"})
	r.grouper.Record(record)
	record.Batch.End()
}

// keys closes the window, and returns the rows' keys, each with its records.
func (r *fixture) keys() map[string]uint64 {
	r.now = r.now.Add(time.Second)
	r.tree.Commit(r.now, r.model.CloseWindow(r.now))
	rows, _ := r.tree.Snapshot(treetest.Pattern(r, "/views/view/rows/row/state/records"))
	keys := map[string]uint64{}
	for _, row := range rows {
		if g, ok := row.Value.(*gen.View_Row); ok {
			keys[*g.Key] = *g.Records
		}
	}
	return keys
}

func (r *fixture) want(path string, pairs ...string) {
	r.Helper()
	treetest.Want(r, r.tree, path, pairs...)
}

func TestKeys(t *testing.T) {
	const community = "03 01e3 0004 "
	headers := func(protocol uint8, source, destination uint16) model.Observation {
		return model.Observation{
			Source: netip.MustParseAddr("2001:db8:1:2::1"), Transport: model.Transport{Protocol: protocol, SourcePort: source, DestinationPort: destination},
		}
	}
	type list = []string
	for name, test := range map[string]struct {
		dimensions string
		fields     list
		o          model.Observation
		want       list // none if the record is skipped
		cause      string
	}{
		"in order":        {dimensions: "14 exporter ingressInterface", fields: list{"10=01", "14=0114"}, want: list{"276,r1,1"}},
		"first of two":    {dimensions: "protocolIdentifier", fields: list{"4=29", "4=11"}, want: list{"41"}},
		"masks":           {dimensions: "8/20 8/0 8", fields: list{"8=c6336407"}, want: list{"198.51.96.0/20,0.0.0.0/0,198.51.100.7"}},
		"bad length":      {dimensions: "8/20", fields: list{"8=c633"}, want: list{"0xc633"}},
		"escapes":         {dimensions: "tenant exporter", fields: list{"tenant=612c625c00"}, want: list{`a\,b\\,r1`}},
		"unknown element": {dimensions: "9:5", fields: list{"9:5=00ff"}, want: list{"0x00ff"}},
		"lacking":         {dimensions: "exporter 14", fields: list{"10=01"}},
		"empty":           {dimensions: "tenant", fields: list{"tenant=0000"}},
		"no namespace":    {dimensions: "namespace", fields: list{"10=01"}},
		"long":            {dimensions: "tenant", fields: list{"tenant=" + strings.Repeat("2c", 600)}, cause: "view-key-too-long"},
		"label":           {dimensions: "mplsTopLabelStackSection", fields: list{"70=03e81b"}, want: list{"16001"}},

		"communities": {dimensions: "485", fields: list{"485=" + community + "fde80064 ffffff01 fde80064"}, want: list{"65000:100", "65535:65281"}},
		"extended": {
			dimensions: "488",
			fields:     list{"488=03 01e6 0008 0002fde800000064 0103c00002010007 0202000100000005 02020000fde80064 030b000000000064 4300000000000001"},
			want:       list{"rt:65000:100", "soo:192.0.2.1:7", "rt:65536:5", "rt:65000L:100", "color:100", "0x4300000000000001"},
		},
		"large":            {dimensions: "490", fields: list{"490=03 01e9 ffff 0c 0000fbf0 ffffffff 00000002"}, want: list{"64496:4294967295:2"}},
		"single":           {dimensions: "bgpCommunity", fields: list{"483=00010002", "484=" + community + "00010002 00010003"}, want: list{"1:2", "1:3"}},
		"product":          {dimensions: "484 485", fields: list{"484=" + community + "00000001 00000002", "485=" + community + "00000003 00000004"}, want: list{"0:1,0:3", "0:1,0:4", "0:2,0:3", "0:2,0:4"}},
		"empty list":       {dimensions: "485", fields: list{"485=" + community}},
		"none of":          {dimensions: "485", fields: list{"485=00 01e3 0004 00010002"}},
		"cut list":         {dimensions: "485", fields: list{"485=" + community + "00010002 00"}, want: list{"1:2"}, cause: "view-bad-list"},
		"generic list":     {dimensions: "14", fields: list{"291=03 000a 0001 09", "291=03 000e 0001 01 04"}, want: list{"1", "4"}},
		"masked list":      {dimensions: "496/32", fields: list{"496=04 01ee 0010" + strings.Repeat("20010db8000000000000000000000001", 2)}, want: list{"2001:db8::/32"}},
		"headers":          {dimensions: "27/48 4 7 11", o: headers(17, 5, 53), want: list{"2001:db8:1::/48,17,5,53"}},
		"element first":    {dimensions: "4", fields: list{"4=29"}, o: headers(17, 5, 53), want: list{"41"}},
		"no ports in ICMP": {dimensions: "4 11", o: headers(58, 0, 0), want: list{"58,0"}},
		"ports cut off":    {dimensions: "11", o: headers(6, 0, 0)},
		"protocol cut off": {dimensions: "4", o: headers(43, 0, 0)},
		"other version":    {dimensions: "8", o: headers(6, 1, 1)},
	} {
		t.Run(name, func(t *testing.T) {
			r := newFixture(t, test.dimensions)
			record := r.record(test.o, test.fields...)
			// This sends the record twice, and counts the allocations of the second time.
			if n := testing.AllocsPerRun(1, func() { r.send(record) }); n != 0 {
				t.Errorf("%v allocations", n)
			}
			want, skipped := map[string]uint64{}, "2"
			for _, key := range test.want {
				want[key], skipped = 2, "0"
			}
			if diff := cmp.Diff(want, r.keys()); diff != "" {
				t.Error(diff)
			}
			r.want("/views/view/state", "skipped-records", skipped)
			if test.cause != "" {
				r.want("/exporters/exporter/errors/error[cause="+test.cause+"]/state", "count", "2")
			}
		})
	}
}

func TestProductIsCapped(t *testing.T) {
	list := "03 01e3 0004"
	for i := range 40 {
		list += fmt.Sprintf("%08x", i)
	}
	r := newFixture(t, "484 485")
	r.send(r.record(model.Observation{}, "484="+list, "485="+list))
	if got := len(r.keys()); got != view.MaxKeys {
		t.Errorf("%d rows, want %d", got, view.MaxKeys)
	}
	r.want("/exporters/exporter/errors/error[cause=view-too-many-keys]/state", "count", "1")
}

func trace(namespace uint16, last uint64, delay int64) model.Trace {
	return model.Trace{Namespace: namespace, Hops: []model.Hop{
		{Node: model.Some[uint64](1), Time: model.Some[int64](0)}, {Node: model.Some(last), Time: model.Some(delay)},
	}}
}

func TestNamespacesAndPathsHaveTheirOwnDelay(t *testing.T) {
	o := model.Observation{
		Traces:     []model.Trace{trace(10, 3, 100), trace(20, 4, 200), trace(30, 3, 300)},
		Aggregates: []model.Aggregate{{Namespace: 20, Aggregator: model.Max, Value: 7}, {Namespace: 40, Aggregator: model.Max, Value: 9}},
	}
	r := newFixture(t, "exporter")
	for dimensions, want := range map[string]struct {
		keys map[string]uint64
		row  string
	}{
		"namespace":      {map[string]uint64{"10": 1, "20": 1, "30": 1, "40": 1}, "20"},
		"path":           {map[string]uint64{"1-3": 1, "1-4": 1}, "1-4"},
		"namespace path": {map[string]uint64{"10,1-3": 1, "20,1-4": 1, "30,1-3": 1}, "20,1-4"},
	} {
		r.setView(dimensions)
		r.send(r.record(o))
		if diff := cmp.Diff(want.keys, r.keys()); diff != "" {
			t.Errorf("%s: %s", dimensions, diff)
		}
		r.want("/views/view/rows/row[key="+want.row+"]", "delay/state/mean", "200", "aggregates/aggregate/state/max", "7")
	}
}

func TestJoinedPostcardsCountOnce(t *testing.T) {
	for dimensions, skipped := range map[string]string{"exporter": "0", "path": "1"} {
		r := newFixture(t, dimensions)
		o := model.Observation{Packets: model.Some[uint64](1)}
		r.send(r.record(o))
		o.Traces = []model.Trace{trace(10, 3, 100)}
		r.send(&collector.Record{Observation: &o, Joined: true})
		r.keys()
		r.want("/views/view", "state/skipped-records", skipped,
			"rows/row/state/records", "1", "rows/row/state/packets", "1", "rows/row/delay/state/mean", "100")
	}
}

func TestPartialTraceHasNoPath(t *testing.T) {
	r := newFixture(t, "path")
	partial := trace(10, 2, 100)
	partial.Partial = true
	r.send(&collector.Record{Observation: &model.Observation{Traces: []model.Trace{partial}}, Joined: true})
	if keys := r.keys(); len(keys) != 0 {
		t.Errorf("a partial trace gives the rows %v", keys)
	}
	both := []model.Trace{partial, trace(10, 3, 100)}
	r.send(&collector.Record{Observation: &model.Observation{Traces: both}, Joined: true})
	r.keys()
	r.want("/views/view", "rows/row/state/records", "1")
}

func TestValidate(t *testing.T) {
	for dimensions, want := range map[string]string{
		"":                        "needs 1 to 16",
		strings.Repeat("14 ", 17): "needs 1 to 16",
		"egresInterface":          `the nearest is "egressInterface"`,
		"exportr":                 `the nearest is "exporter"`,
		"14 egressInterface":      "given twice",
		"sourceIPv4Address/33":    "from 0 to 32",
		"sourceIPv6Address/":      "from 0 to 128",
		"exporter/24":             "only an address",
		"subTemplateList":         "holds records",
		"40000":                   "from 1 to 32767",
	} {
		if err := view.Validate(config.View{Name: "v", Dimensions: strings.Fields(dimensions)}, registry); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", dimensions, err, want)
		}
	}
	v := config.View{Name: "v", Dimensions: []string{"path"}}
	for want, views := range map[string][]config.View{
		"two views": {v, v}, "the most is 64": make([]config.View, 65), "view name": {{Dimensions: v.Dimensions}},
	} {
		if err := view.ValidateAll(views, registry); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
