package ipfix_test

import (
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

var anyField = rapid.Custom(func(t *rapid.T) ipfix.Field {
	enterprise := rapid.OneOf(rapid.Just[uint32](0), rapid.Uint32()).Draw(t, "enterprise")
	return ipfix.Field{
		Element: ipfix.EnterpriseElement(enterprise, rapid.Uint16().Draw(t, "id")),
		Length:  rapid.OneOf(rapid.Uint16Max(20), rapid.Just[uint16](ipfix.VariableLength)).Draw(t, "length"),
	}
})

var anyTemplate = rapid.Custom(func(t *rapid.T) *ipfix.Template {
	id := rapid.Uint16Min(ipfix.MinDataSetID).Draw(t, "id")
	fields := rapid.SliceOfN(anyField, 1, 10).Filter(func(fields []ipfix.Field) bool {
		return slices.ContainsFunc(fields, func(f ipfix.Field) bool { return f.Length > 0 })
	}).Draw(t, "fields")
	template, err := ipfix.NewTemplate(id, fields...)
	if scopes := rapid.IntRange(0, len(fields)).Draw(t, "scopes"); scopes > 0 {
		template, err = ipfix.NewOptionsTemplate(id, scopes, fields...)
	}
	if err != nil {
		t.Fatal(err)
	}
	return template
})

// drawMessage returns a message and what decode should find in it.
func drawMessage(t *rapid.T) (msg []byte, lines []string) {
	var sets []byte
	for _, template := range rapid.SliceOfN(anyTemplate, 1, 3).Draw(t, "templates") {
		var body []byte
		for range rapid.IntRange(0, 3).Draw(t, "records") {
			values := make([][]byte, len(template.Fields()))
			for i, f := range template.Fields() {
				if n := int(f.Length); n != ipfix.VariableLength {
					values[i] = rapid.SliceOfN(rapid.Byte(), n, n).Draw(t, "value")
					body = append(body, values[i]...)
					continue
				}
				n := rapid.SampledFrom([]int{0, 1, 7, 254, 255, 256}).Draw(t, "length")
				values[i] = slices.Repeat([]byte{rapid.Byte().Draw(t, "fill")}, n)
				body = ipfix.AppendVariable(body, values[i])
			}
			lines = append(lines, describe(template, func(i int) []byte { return values[i] }))
		}
		sets = ipfix.AppendSet(ipfix.AppendTemplateSet(sets, template), template.ID(), body)
	}
	return ipfix.AppendMessage(nil, ipfix.Header{}, sets), lines
}

func TestRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		msg, want := drawMessage(t)
		if diff := cmp.Diff(want, decode(msg)); diff != "" {
			t.Errorf("(-want +got):\n%s", diff)
		}
	})
}

func TestCutMessageInventsNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		msg, all := drawMessage(t)
		got := decode(msg[:rapid.IntRange(0, len(msg)-1).Draw(t, "cut")])
		whole := min(max(len(got)-1, 0), len(all))
		if diff := cmp.Diff(append(all[:whole], "bad length"), got); diff != "" {
			t.Errorf("(-want +got):\n%s", diff)
		}
	})
}

// FuzzMessage checks that nothing panics, and that a template which is
// accepted can be written and read again.
func FuzzMessage(f *testing.F) {
	for _, tt := range decodeTests {
		f.Add(tt.msg)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		decode(b)
		m, err := ipfix.ParseMessage(b)
		if err != nil {
			return
		}
		for set, err := range m.Sets() {
			if err != nil {
				return
			}
			for want, err := range set.Templates() {
				if err != nil || want.IsWithdrawal() {
					continue
				}
				if slices.ContainsFunc(want.Fields(), func(f ipfix.Field) bool { return f.Element.ID() >= 1<<15 }) {
					if m.Version == ipfix.Version {
						t.Errorf("template %+v has kept an enterprise bit", want)
					}
					continue // only NetFlow v9 can say it
				}
				wire := ipfix.AppendTemplateSet(nil, want)
				for got, err := range (ipfix.Set{ID: uint16(wire[1]), Body: wire[4:]}).Templates() {
					if err != nil || !got.Equal(want) {
						t.Errorf("template %+v came back as %+v, %v", want, got, err)
					}
				}
			}
		}
	})
}
