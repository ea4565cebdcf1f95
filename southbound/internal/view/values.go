package view

import (
	"bytes"
	"slices"

	"github.com/ioam-gateway/ioam-gateway/internal/element"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/collector"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// A valueList holds the values that one dimension has in one record, as text. The values share one
// buffer, so that a reused list does not allocate.
type valueList struct {
	text  []byte
	spans []span // one for each value
}

// A span is the position of one value in valueList.text.
type span struct{ start, end int }

func (v *valueList) reset() {
	v.text = v.text[:0]
	v.spans = v.spans[:0]
}

// add adds a value. Its argument must be v.text with the value appended. An empty value is ignored.
func (v *valueList) add(extended []byte) {
	if len(extended) > len(v.text) {
		v.spans = append(v.spans, span{len(v.text), len(extended)})
	}
	v.text = extended
}

func (v *valueList) at(s span) []byte { return v.text[s.start:s.end] }

// deduplicate sorts the values and drops repeats.
func (v *valueList) deduplicate() {
	if len(v.spans) > 1 {
		slices.SortFunc(v.spans, func(a, b span) int { return bytes.Compare(v.at(a), v.at(b)) })
		v.spans = slices.CompactFunc(v.spans, func(a, b span) bool { return bytes.Equal(v.at(a), v.at(b)) })
	}
}

// readElement adds the distinct values of d's element in a record to values. If the record's fields
// give none, it falls back to the packet's headers.
func (g *Grouper) readElement(values *valueList, d *dimension, indexes fieldIndexes, r *collector.Record) {
	for _, i := range indexes.direct {
		switch value := r.Fields.Bytes(i); {
		case len(value) == 0:
		case d.typ == element.BasicList:
			g.readList(values, d, r.Template.Fields()[i].Element, value, r.Batch)
		default:
			values.add(appendValue(values.text, d.element, d.typ, d.mask, value))
		}
	}
	for _, i := range indexes.lists {
		if value := r.Fields.Bytes(i); len(value) > 0 {
			g.readList(values, d, r.Template.Fields()[i].Element, value, r.Batch)
		}
	}
	if len(values.spans) == 0 {
		values.add(appendFromHeaders(values.text, d, r.Observation))
	}
	values.deduplicate()
}

// readList adds the members of an encoded basicList to values, if d's element is either the list's
// own element or that of its members. It counts a malformed list as an error in batch.
func (g *Grouper) readList(
	values *valueList, d *dimension, listElement ipfix.Element, encoded []byte, batch *model.Batch,
) {
	list, err := ipfix.ParseBasicList(encoded)
	if err != nil {
		batch.CountError(causeBadList)
		return
	}
	memberElement := list.Field.Element
	if community := communityOf(listElement); community != 0 {
		memberElement = community
	}
	// A noneOf list holds values that do not apply to the record (RFC 6313 section 4.4.2).
	if list.Semantic == ipfix.NoneOf || listElement != d.element && memberElement != d.element {
		return
	}
	memberType := g.registry.Type(memberElement)
	for member, err := range list.Values() {
		if err != nil {
			batch.CountError(causeBadList)
		} else if len(member) > 0 {
			values.add(appendValue(values.text, memberElement, memberType, d.mask, member))
		}
	}
}
