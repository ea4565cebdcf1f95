package decode

import (
	"encoding/hex"
	"encoding/json"
	"strings"
	"testing"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/normalize"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

func TestOptions(t *testing.T) {
	c := config.Default()
	if err := c.Parse([]byte(`namespaces: [{id: 7, templates: [{id: 130, fields: [{bits: 16}, {name: heat, bits: 16}]}]}]`), func(*config.Config) error { return nil }); err != nil {
		t.Fatal(err)
	}
	p := &printer{config: normalize.NewConfig(c)}
	for _, test := range []struct {
		kind       ioam.OptionType
		data, want string
	}{
		{0, "0007 1402 82000000  00000000 00000000  3e000002 ffffffff  3f000001 00000009",
			`{"option":"preallocated-trace","option-type":0,"namespace":7,"flags":["overflow"],"trace-type":"0x820000","remaining-length":2,` +
				`"nodes":[{"hop-limit":63,"node-id":1,"queue-depth":9},{"hop-limit":62,"node-id":2}]}`},
		{0, "0007 0080 50000000  12345000 abcd0000  fffff000 00070000",
			`{"option":"fixed-size-trace","option-type":0,"namespace":7,"flags":[],"trace-type":"0x500000","signals":[` +
				`{"name":"link-utilization","value":74565,"locator":43981},{"name":"buffer-utilization","value":1048575,"locator":7}]}`},
		{33, "0007 02 02 000003e8 03800001",
			`{"option":"template","option-type":33,"namespace":7,"template-id":2,"transit-delay":1000,"status-bitmap":8388609,"hop-count":3}`},
		{1, "0007 0905 80000000",
			`{"option":"incremental-trace","option-type":1,"namespace":7,"flags":["active"],"trace-type":"0x800000","remaining-length":5,"nodes":[]}`},
		{2, "0007 00 00 0000000000000005 0000000000000006",
			`{"option":"proof-of-transit","option-type":2,"namespace":7,"pot-type":0,"packet-id":5,"cumulative":6}`},
		{3, "0007 7000 00000001 00000002 00000003",
			`{"option":"edge-to-edge","option-type":3,"namespace":7,"sequence":1,"timestamp-seconds":2,"timestamp-fraction":3}`},
		{4, "0007 00 c0 80000000 00000015 00000009  3f000001",
			`{"option":"direct-export","option-type":4,"namespace":7,"trace-type":"0x800000","nodes":[{"hop-limit":63,"node-id":1}],"flow-id":21,"sequence":9}`},
		{4, "0007 00 f0 80000000 00000015 00000009 01020300 00040000",
			`{"option":"direct-export","option-type":4,"namespace":7,"trace-type":"0x800000","flow-id":21,"sequence":9,` +
				`"branching-node-id":66051,"branch-interface-index":4}`},
		{32, "0007 2000 0000ff04 00009c68 00000403",
			`{"option":"aggregation","option-type":32,"namespace":7,"flags":["unsupported-parameter"],"parameter":255,"aggregator":"MAX","value":40040,"node-id":4,"hop-count":3}`},
		{33, "0007 01 02 0000ff01 00000005",
			`{"option":"template","option-type":33,"namespace":7,"template-id":1,"parameter":255,"aggregator":"SUM","value":5}`},
		{33, "0007 82 01 ffff0028",
			`{"option":"template","option-type":33,"namespace":7,"template-id":130,"fields":[{"name":"heat","value":40}]}`},
		{33, "0008 82 01 ffff0028",
			`{"option":"template","option-type":33,"namespace":8,"template-id":130,"data":"0xffff0028"}`},
		{99, "0007", `{"option":"unknown","option-type":99,"data":"0x0007"}`},
	} {
		data, err := hex.DecodeString(strings.ReplaceAll(test.data, " ", ""))
		if err != nil {
			t.Fatal(err)
		}
		if got, err := json.Marshal(p.describeOption(ioam.Option{Type: test.kind, Data: data}, nil)); string(got) != test.want {
			t.Errorf("error %v\n got %s\nwant %s", err, got, test.want)
		}
		if o := p.describeOption(ioam.Option{Type: test.kind, Data: data[:1]}, nil); o.Data != "0x00" || o.Namespace != nil || o.Error == "" && o.Option != "unknown" {
			t.Errorf("one octet of type %d gives %+v", test.kind, o)
		}
	}
}

func TestNodesAreInTravelOrder(t *testing.T) {
	raw := ioam.Option{Data: []byte{0, 7, 8, 0, 0x80, 0, 0, 0, 63, 0, 0, 1, 62, 0, 0, 2}} // first node first
	read := []model.Trace{{Namespace: 7, Hops: []model.Hop{{Node: model.Some[uint64](1)}, {Node: model.Some[uint64](2)}}}}
	if nodes := new(printer).describeOption(raw, read).Nodes; *nodes[0].ID != 1 || *nodes[1].ID != 2 {
		t.Errorf("got nodes %d and %d", *nodes[0].ID, *nodes[1].ID)
	}
}
