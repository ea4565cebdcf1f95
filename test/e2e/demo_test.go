package e2e

import (
	"encoding/json"
	"fmt"
	"maps"
	"os/exec"
	"path"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"
	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

func TestDemo(t *testing.T) {
	t.Parallel()
	g := harness.Start(t, append([]string{"demo"}, harness.Loopback...)...)
	g.AwaitOutput("network is simulated")
	g.AwaitOutput("gnmic -a " + g.GNMI)
	g.AwaitOutput(`OPEN LINK_DELAY: link brn → lsn`)
	g.AwaitOutput(`FIRING slow-flow: .*link brn → lsn`)
	g.AwaitOutput(`FIRING slow-node: .*node brn`)
	g.Await("/alerts/alert[policy=slow-flow]", "worst-hop", "3-4")
	g.Await("/flows/flow[exporter=lsn]/segment", "upstream-exporter", "brn")

	sent := map[string]bool{}
	for leaf, count := range g.Leaves("/exporters/exporter/state/options") {
		sent[path.Base(leaf)] = sent[path.Base(leaf)] || count != "0"
	}
	if len(sent) != 8 || slices.Contains(slices.Collect(maps.Values(sent)), false) {
		t.Errorf("the network should send every kind of option: %v", sent)
	}
	if errors := g.Leaves("/exporters/exporter/errors"); len(errors) > 0 {
		t.Errorf("the network's messages have decode errors: %v", errors)
	}

	t.Run("yanglint accepts the served tree", func(t *testing.T) {
		yanglint := testenv.Program(t, "yanglint")
		var root node
		for _, n := range g.Once("/", pb.Encoding_JSON_IETF) {
			for _, u := range n.GetUpdate() {
				root.at(slices.Concat(n.GetPrefix().GetElem(), u.GetPath().GetElem())).value = u.GetVal().GetJsonIetfVal()
			}
		}
		if len(root.members["flows"].members["flow"].entries) == 0 {
			t.Fatal("the tree has no flows")
		}
		top := map[string]*node{}
		for name, n := range root.members {
			top["ioam-gateway:"+name] = n
		}
		document, err := json.Marshal(top)
		if err != nil {
			t.Fatal(err)
		}
		file := harness.File(t, "tree.json", string(document))
		if out, err := exec.Command(yanglint, "-t", "data", "../../yang/ioam-gateway.yang", file).CombinedOutput(); err != nil {
			t.Errorf("%v: %s", err, out)
		}
	})

	g.AwaitOutput("CLEARED")
	for _, want := range []string{
		"CLOSED LINK_DELAY", "OPEN PATH_CHANGE: 2 flows left link zrh → brn", "CLOSED PATH_CHANGE",
		"OPEN CLOCK: the clock of node gva", "CLOSED CLOCK",
	} {
		g.AwaitOutput(want)
	}
	// A closed incident stays in the tree, so these are all that there have been.
	if diff := cmp.Diff([]string{
		"CLOCK /nodes/node[namespace=10][id=5]",
		"LINK_DELAY /links/link[namespace=10][from=3][to=4]",
		"PATH_CHANGE /links/link[namespace=10][from=1][to=3]",
	}, incidentsInTree(g)); diff != "" {
		t.Errorf("incidents (-want +got):\n%s", diff)
	}
	if code := g.Stop(syscall.SIGINT); code != 0 {
		t.Errorf("exit code %d", code)
	}
}

// incidentsInTree returns the cause and the resource of each incident, sorted.
func incidentsInTree(g *harness.Gateway) []string {
	var incidents []string
	leaves := g.Leaves("/incidents/incident/state")
	for name, cause := range leaves {
		if state, ok := strings.CutSuffix(name, "/cause"); ok {
			incidents = append(incidents, cause+" "+leaves[state+"/resource"])
		}
	}
	slices.Sort(incidents)
	return incidents
}

// A node gathers gNMI updates into a JSON document, knowing nothing of the schema.
type node struct {
	value   json.RawMessage
	members map[string]*node
	entries map[string]*node // of a list, by their keys
}

func child(m *map[string]*node, name string) *node {
	if *m == nil {
		*m = map[string]*node{}
	}
	if (*m)[name] == nil {
		(*m)[name] = new(node)
	}
	return (*m)[name]
}

func (n *node) at(elems []*pb.PathElem) *node {
	for _, elem := range elems {
		n = child(&n.members, elem.GetName())
		if len(elem.GetKey()) > 0 {
			n = child(&n.entries, fmt.Sprint(elem.GetKey()))
		}
	}
	return n
}

func (n *node) MarshalJSON() ([]byte, error) {
	switch {
	case n.members != nil:
		return json.Marshal(n.members)
	case n.entries != nil:
		var list []*node
		for _, entry := range n.entries {
			list = append(list, entry)
		}
		return json.Marshal(list)
	}
	return n.value, nil
}
