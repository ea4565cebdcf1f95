package model

import (
	"net/netip"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/config/configtest"
)

func TestNamesReachTheModel(t *testing.T) {
	c := configtest.Parse(t, `
exporters: [{name: local, unsampled: true}, {name: r3, address: "::3"}]
namespaces: [{id: 10, nodes: {1: zrh}, parameters: [{id: 255, name: energy-cost, unit: points}]}]`)
	got := newSettings(c, "")
	want := got
	want.Exporters = map[Exporter]exporterSettings{
		{Name: "local"}: {Name: "local", Unsampled: true}, {Address: netip.MustParseAddr("::3")}: {Name: "r3"},
	}
	want.Nodes = config.NodeNames{{Namespace: 10, ID: 1}: "zrh"}
	want.Parameters = map[parameterID]parameter{{Namespace: 10, ID: 255}: {Name: "energy-cost", Unit: "points"}}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}
