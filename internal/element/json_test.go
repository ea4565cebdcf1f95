package element_test

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/ioam-gateway/ioam-gateway/internal/element"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

const (
	interfaceName ipfix.Element = 82
	basicList     ipfix.Element = 291
	templateList  ipfix.Element = 292
	multiList     ipfix.Element = 293
	// ofType is the first of one configured element for each type.
	ofType ipfix.Element = 1000
)

func field(e ipfix.Element, length uint16) ipfix.Field {
	return ipfix.Field{Element: e, Length: length}
}

func newEncoder(tb testing.TB) *element.Encoder {
	tb.Helper()
	templates := map[uint16]*ipfix.Template{}
	for id, fields := range map[uint16][]ipfix.Field{
		257: {field(ipfix.SourceIPv4Address, 4), field(ipfix.ProtocolIdentifier, 1)},
		258: {field(interfaceName, ipfix.VariableLength)},
		259: {field(templateList, ipfix.VariableLength)},
		260: {field(4, 1), field(7, 0), field(210, 1), field(4, 1), field(ipfix.EnterpriseElement(9, 1), 1)},
		261: {field(ipfix.SRHSegmentIPv6ListSection, 1)},
	} {
		t, err := ipfix.NewTemplate(id, fields...)
		if err != nil {
			tb.Fatal(err)
		}
		templates[id] = t
	}
	var configured []element.Definition
	for t := range element.Unsigned256 + 1 {
		configured = append(configured, element.Definition{Name: "a-" + t.String(), ID: ofType + ipfix.Element(t), Type: t})
	}
	return &element.Encoder{Registry: element.NewRegistry(configured), Templates: func(id uint16) *ipfix.Template { return templates[id] }}
}

func TestJSON(t *testing.T) {
	for name, test := range map[string]struct {
		element     ipfix.Element
		value, want string
		undecoded   uint64
	}{
		"escapes":      {interfaceName, "22 5c 0a", `"\"\\\u000a"`, 0},
		"not a number": {ofType + ipfix.Element(element.Float32), "7fc00000", `"NaN"`, 0},
		"basicList":    {basicList, "03 000e 0004 00000001 00000004", `{"semantic":"allOf","element":"egressInterface","values":[1,4]}`, 0},
		"empty":        {basicList, "ff 000e 0004", `{"semantic":"undefined","element":"egressInterface","values":[]}`, 0},
		"variable":     {basicList, "04 0052 ffff 01 61 ff0001 62 00", `{"semantic":"ordered","element":"interfaceName","values":["a","b",""]}`, 0},
		"enterprise":   {basicList, "09 8001 0001 00000009 aa", `{"semantic":"9","element":"9:1","values":["0xaa"]}`, 0},
		"cut member":   {basicList, "03 000e 0004 0000", `"0x03000e00040000"`, 1},
		"no length":    {basicList, "03 000e 0000 01", `"0x03000e000001"`, 1},
		"records": {templateList, "03 0101 c0000201 06",
			`{"semantic":"allOf","template":257,"records":[{"sourceIPv4Address":"192.0.2.1","protocolIdentifier":6}]}`, 0},
		"repeats": {templateList, "03 0104 29 00 11 aa",
			`{"semantic":"allOf","template":260,"records":[{"protocolIdentifier":41,"protocolIdentifier#2":17,"9:1":"0xaa"}]}`, 0},
		"cut record":  {templateList, "03 0101 c0000201 06 c0", `{"semantic":"allOf","template":257,"undecoded":"0xc000020106c0"}`, 1},
		"no template": {templateList, "03 0200 01", `{"semantic":"allOf","template":512,"undecoded":"0x01"}`, 1},
		"several templates": {multiList, "01 0102 0006 0161 0101 0000 0200 0005 01", `{"semantic":"exactlyOneOf","lists":[` +
			`{"template":258,"records":[{"interfaceName":"a"}]},{"template":257,"records":[]},{"template":512,"undecoded":"0x01"}]}`, 1},
		"cut set": {multiList, "01 0102 0009 01", `"0x010102000901"`, 1},
	} {
		encoder := newEncoder(t)
		if got := encoder.AppendValue(nil, test.element, unhex(test.value)); string(got) != test.want || encoder.Undecoded != test.undecoded {
			t.Errorf("%s: got %s, %d undecoded\nwant %s, %d", name, got, encoder.Undecoded, test.want, test.undecoded)
		}
	}
}

func TestNestingIsCapped(t *testing.T) {
	list := unhex("03 0103")
	for range 50 {
		list = ipfix.AppendVariable(unhex("03 0103"), list)
	}
	encoder := newEncoder(t)
	got := encoder.AppendValue(nil, templateList, list)
	if depth := bytes.Count(got, []byte("semantic")); depth != element.MaxDepth || encoder.Undecoded != 1 || !json.Valid(got) {
		t.Errorf("depth %d, %d undecoded: %s", depth, encoder.Undecoded, got)
	}
}

func TestOutputIsCapped(t *testing.T) {
	inner := append(unhex("03 0105"), make([]byte, 60_000)...)
	for _, list := range [][]byte{inner, ipfix.AppendVariable(unhex("03 0103"), inner)} {
		encoder := newEncoder(t)
		if got := encoder.AppendValue(nil, templateList, list); len(got) != len(`"0x"`)+2*len(list) || encoder.Undecoded != 1 {
			t.Errorf("%d octets of JSON, %d undecoded, want the list in hexadecimal", len(got), encoder.Undecoded)
		}
	}
}

func TestStringsReadBack(t *testing.T) {
	encoder := newEncoder(t)
	rapid.Check(t, func(t *rapid.T) {
		want := rapid.SliceOf(rapid.StringN(0, -1, 400)).Draw(t, "strings")
		list := unhex("04 0052 ffff")
		for i, s := range want {
			list, want[i] = ipfix.AppendVariable(list, []byte(s)), strings.TrimRight(s, "\x00")
		}
		var got struct{ Values []string }
		if err := json.Unmarshal(encoder.AppendValue(nil, basicList, list), &got); err != nil || !slices.Equal(got.Values, want) {
			t.Errorf("got %q, %v", got.Values, err)
		}
	})
}

func FuzzValue(f *testing.F) {
	for t := range element.Unsigned256 + 1 {
		f.Add(uint8(t), unhex("03 0124 ffff 08 03 0101 c0000201 06"))
		f.Add(uint8(t), unhex("03 0103 0008 03 030102"))
	}
	encoder := newEncoder(f)
	f.Fuzz(func(t *testing.T, typ uint8, value []byte) {
		got := encoder.AppendValue(nil, ofType+ipfix.Element(typ), value)
		if !json.Valid(got) || !utf8.Valid(got) {
			t.Errorf("not JSON: %q", got)
		}
	})
}
