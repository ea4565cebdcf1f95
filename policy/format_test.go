package policy

import (
	"slices"
	"strings"
	"testing"

	"github.com/openconfig/ygot/ygot"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/policy/internal/incident"
)

func TestFormatterNamesTheHopAtFault(t *testing.T) {
	f := formatter{config.NodeNames{{Namespace: 10, ID: 3}: "brn"}}
	e := newEngine(settings{nodeNames: f.nodeNames, incidents: incident.Settings{NodeNames: f.nodeNames}}, nil)
	ten, three, slow := new(uint16(10)), new(uint64(3)), new(uint64(18e6))
	flow := []string{"gva", "::/0", "2001:db8::1/128"}
	for _, test := range []struct {
		row        ygot.GoStruct
		keys       []string
		leaf, want string
	}{
		{
			&gen.Flow{PathNamespace: ten, Paths: []string{"3-4"}, WorstHop: new("3-4"), WorstHopDelay: slow}, flow, "delay/state/mean",
			"mean delay of flow any → 2001:db8::1 at gva; link brn → 4 adds most, 18 ms",
		},
		{&gen.Flow{WorstHop: new("3-4"), WorstHopDelay: slow}, flow, "state/path-changes", "path-changes of flow any → 2001:db8::1 at gva"},
		{
			&gen.Flow{PathNamespace: ten, ChangedFrom: new("1-3-4"), ChangedTo: new("1-2-4")}, flow, "state/path-changes",
			"path-changes of flow any → 2001:db8::1 at gva; it last left path 1 → brn → 4 for 1 → 2 → 4",
		},
		{
			&gen.Flow{Exporter: new("gva"), Segment: &gen.Flow_Segment{}}, flow, "segment/state/added-delay",
			"segment added-delay of flow any → 2001:db8::1 at gva; it arises before gva, the first exporter",
		},
		{
			&gen.Flow{Segment: &gen.Flow_Segment{UpstreamExporter: new("lsn")}}, flow, "segment/state/added-delay",
			"segment added-delay of flow any → 2001:db8::1 at gva; it arises after lsn",
		},
		{
			&gen.Path{Namespace: ten, Nodes: new("1-3-4"), WorstHop: new("1-3"), WorstHopDelay: slow}, []string{"10", "1-3-4"}, "delay/state/p99",
			"p99 delay of path 1 → brn → 4; link 1 → brn adds most, 18 ms",
		},
		{
			&gen.Path_Aggregate{NodeId: three}, []string{"10", "1-3", "10", "255", "MAX"}, "state/max",
			"max parameter 255 of path 1 → brn; it comes from node brn",
		},
		{
			&gen.Path_Aggregate{NodeId: three, ErrorNodeId: new(uint64(1))}, []string{"10", "1-3", "10", "energy", "SUM"}, "state/flagged/other",
			"energy (SUM) flagged other of path 1 → brn; it comes from node 1",
		},
		{&gen.Link{Namespace: ten}, []string{"10", "3", "4"}, "queue-depth/state/max", "max queue-depth of link brn → 4"},
		{&gen.Node{Namespace: ten, Id: three}, []string{"10", "3"}, "state/errors", "errors of node brn"},
		{&gen.Exporter_Interface{}, []string{"gva", "7"}, "delay/state/count", "delay count of interface 7 of exporter gva"},
	} {
		list := schema.ListOf(test.row)
		row, leaf := &schema.Row{Identity: list.Identify(append([]string{}, test.keys...)...), Value: test.row}, list.Leaf(test.leaf)
		var a alertState
		a.recordFault(e.locateFault(row, leaf))
		if got := f.measurement(row.Identity, leaf) + a.FaultText; got != test.want {
			t.Errorf("got  %s\nwant %s", got, test.want)
		}
	}
}

func TestEveryLeafCanBeFormatted(t *testing.T) {
	e := newEngine(settings{}, nil)
	for _, list := range schema.Lists() {
		row := list.Identify(slices.Repeat([]string{"7"}, len(list.Keys))...).NewRow()
		for _, leaf := range list.Leaves {
			text := formatter{}.measurement(row.Identity, leaf) + e.locateFault(row, leaf).text
			if !strings.Contains(text, " of ") || len(list.Keys) > 0 && !strings.Contains(text, "7") {
				t.Errorf("%s/%s is %q", list.Name, leaf.Name, text)
			}
		}
	}
}
