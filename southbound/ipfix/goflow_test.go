package ipfix_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/netsampler/goflow2/v2/decoders/netflow"
	"pgregory.net/rapid"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// A decodedMessage holds one decoder's result for a message.
type decodedMessage struct {
	Header  ipfix.Header
	Records []string
}

func fieldText(scope bool, enterprise uint32, id uint16, value []byte) string {
	if scope {
		return fmt.Sprintf(" scope=%x", value) // NetFlow's scope types become elements here
	}
	return fmt.Sprintf(" %d:%d=%x", enterprise, id, value)
}

func readOurs(t *rapid.T, msg []byte) decodedMessage {
	m, err := ipfix.ParseMessage(msg)
	if err != nil {
		t.Fatal(err)
	}
	out, templates := decodedMessage{Header: m.Header}, map[uint16]*ipfix.Template{}
	for set, err := range m.Sets() {
		if err != nil {
			t.Fatal(err)
		}
		if set.HasTemplates() {
			for template, err := range set.Templates() {
				if err != nil {
					t.Fatal(err)
				}
				templates[template.ID()] = template
			}
			continue
		}
		var records ipfix.Records
		template := templates[set.ID]
		for records.Reset(template, set.Body); records.Next(); {
			line := fmt.Sprint(set.ID)
			for i, f := range template.Fields() {
				line += fieldText(i < template.ScopeCount(), f.Element.Enterprise(), f.Element.ID(), records.Bytes(i))
			}
			out.Records = append(out.Records, line)
		}
	}
	return out
}

func readGoflow(t *rapid.T, msg []byte) decodedMessage {
	var (
		v9  netflow.NFv9Packet
		v10 netflow.IPFIXPacket
	)
	if err := netflow.DecodeMessageVersion(bytes.NewBuffer(msg), netflow.CreateTemplateSystem(), &v9, &v10); err != nil {
		t.Fatal(err)
	}
	// One of the two packets is zero.
	out := decodedMessage{Header: ipfix.Header{
		ExportTime: v9.UnixSeconds | v10.ExportTime, Sequence: v9.SequenceNumber | v10.SequenceNumber, Domain: v9.SourceId | v10.ObservationDomainId,
	}}
	add := func(id uint16, scopes, others []netflow.DataField) {
		line := fmt.Sprint(id)
		for i, f := range slices.Concat(scopes, others) {
			if f.PenProvided {
				f.Type &^= 0x8000 // it stays set in an options template
			}
			value, _ := f.Value.([]byte)
			line += fieldText(i < len(scopes), f.Pen, f.Type, value)
		}
		out.Records = append(out.Records, line)
	}
	for _, set := range slices.Concat(v9.FlowSets, v10.FlowSets) {
		switch set := set.(type) {
		case netflow.DataFlowSet:
			for _, r := range set.Records {
				add(set.Id, nil, r.Values)
			}
		case netflow.OptionsDataFlowSet:
			for _, r := range set.Records {
				add(set.Id, r.ScopesValues, r.OptionsValues)
			}
		}
	}
	return out
}

func agree(t *rapid.T, msg []byte, records int) {
	want := readGoflow(t, msg)
	if diff := cmp.Diff(want, readOurs(t, msg)); diff != "" || len(want.Records) != records {
		t.Errorf("goflow2 read %d of %d records; (-goflow2 +ours):\n%s", len(want.Records), records, diff)
	}
}

func TestIPFIXAgreesWithGoflow2(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		msg, lines := drawMessage(t)
		copy(msg[4:], rapid.SliceOfN(rapid.Byte(), 12, 12).Draw(t, "header"))
		agree(t, msg, len(lines))
	})
}

func TestNetFlowAgreesWithGoflow2(t *testing.T) {
	words := func(b []byte, values ...int) []byte {
		for _, v := range values {
			b = binary.BigEndian.AppendUint16(b, uint16(v))
		}
		return b
	}
	rapid.Check(t, func(t *rapid.T) {
		var sets []byte
		templates, total := rapid.IntRange(1, 3).Draw(t, "templates"), 0
		for range templates {
			id, fields := rapid.IntRange(256, 65535).Draw(t, "id"), rapid.IntRange(1, 10).Draw(t, "fields")
			setID, template := uint16(0), words(nil, id, fields)
			if scopes := rapid.IntRange(0, fields).Draw(t, "scopes"); scopes > 0 {
				setID, template = 1, words(nil, id, 4*scopes, 4*(fields-scopes))
			}
			size := 0
			for range fields {
				length := rapid.IntRange(1, 20).Draw(t, "length")
				template, size = words(template, rapid.IntRange(1, 65535).Draw(t, "type"), length), size+length
			}
			records := rapid.IntRange(1, 3).Draw(t, "records")
			n := records*size + rapid.IntRange(0, min(3, size-1)).Draw(t, "padding")
			sets = ipfix.AppendSet(ipfix.AppendSet(sets, setID, template), uint16(id), rapid.SliceOfN(rapid.Byte(), n, n).Draw(t, "data"))
			total += records
		}
		agree(t, slices.Concat(words(nil, 9, templates+total), rapid.SliceOfN(rapid.Byte(), 16, 16).Draw(t, "header"), sets), total)
	})
}
