package element

import (
	"encoding/hex"
	"strconv"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// Limits on the lists in one field.
const (
	MaxDepth    = 8       // levels of nested lists
	MaxListJSON = 1 << 20 // octets of output
)

// paddingOctets is the element that exporters use to align fields.
const paddingOctets ipfix.Element = 210

// asciiDelete is the only ASCII control character above the space.
const asciiDelete = 0x7F

// An Encoder formats values and records as JSON. It is not safe for concurrent use.
//
// Integers, finite floats and booleans become JSON numbers and booleans. Other values
// become strings, as Type.AppendText formats them. The lists of RFC 6313 become objects:
//
//	{"semantic":"allOf","element":"egressInterface","values":[1,4]}
//	{"semantic":"allOf","template":257,"records":[{...}]}
//	{"semantic":"allOf","lists":[{"template":257,"records":[{...}]}]}
//
// Records that cannot be decoded appear in hexadecimal, under "undecoded" in place of
// "records". A list that is malformed or exceeds a limit becomes a hexadecimal string.
type Encoder struct {
	Registry *Registry
	// Templates returns the template with an ID in the record's session and domain, or
	// nil. If Templates is nil, no template is known.
	Templates func(id uint16) *ipfix.Template
	// Undecoded counts the lists, and the parts of lists, left in hexadecimal.
	Undecoded uint64

	cursors [MaxDepth]ipfix.Records // one for each level of nesting
	depth   int                     // how many lists are open
	limit   int                     // the output length above which the outermost list is abandoned
	scratch []byte                  // a value's text, before escaping
}

// AppendRecord appends the current record of records, which has template t, as an
// object in wire order. A repeated element is named "name#2" the second time, and so on.
// Padding and fields of length 0 are omitted.
func (e *Encoder) AppendRecord(b []byte, t *ipfix.Template, records *ipfix.Records) []byte {
	b = append(b, '{')
	for i, field := range t.Fields() {
		if field.Length == 0 || field.Element == paddingOctets {
			continue
		}
		b = appendComma(b)
		b = append(b, '"')
		b = append(b, e.Registry.Lookup(field.Element).Name...)
		if n := occurrence(t.Fields(), i); n > 1 {
			b = append(b, '#')
			b = strconv.AppendInt(b, n, 10)
		}
		b = append(b, `":`...)
		b = e.AppendValue(b, field.Element, records.Bytes(i))
	}
	return append(b, '}')
}

// occurrence returns n if fields[i] is the nth non-empty field with its element.
func occurrence(fields []ipfix.Field, i int) (n int64) {
	for _, field := range fields[:i+1] {
		if field.Element == fields[i].Element && field.Length > 0 {
			n++
		}
	}
	return n
}

// AppendValue appends a value of the element id.
func (e *Encoder) AppendValue(b []byte, id ipfix.Element, value []byte) []byte {
	t := e.Registry.Type(id)
	if t.IsList() {
		return e.appendList(b, t, value)
	}
	text, literal := t.appendText(e.scratch[:0], value)
	e.scratch = text
	if literal {
		return append(b, text...)
	}
	b = append(b, '"')
	for i, octet := range text {
		switch {
		case octet == '"' || octet == '\\':
			b = append(b, '\\', octet)
		case octet < ' ' || octet == asciiDelete:
			b = append(b, `\u00`...)
			b = hex.AppendEncode(b, text[i:i+1])
		default:
			b = append(b, octet)
		}
	}
	return append(b, '"')
}

// appendList appends a list of type t as an object or, if it is malformed or exceeds a
// limit, as a hexadecimal string.
func (e *Encoder) appendList(b []byte, t Type, value []byte) []byte {
	start := len(b)
	undecodedBefore := e.Undecoded
	if e.depth == 0 {
		e.limit = start + MaxListJSON
	}
	ok := false
	if e.depth < MaxDepth {
		e.depth++
		switch t {
		case BasicList:
			b, ok = e.appendBasicList(b, value)
		case SubTemplateList:
			b, ok = e.appendSubTemplateList(b, value)
		default:
			b, ok = e.appendMultiList(b, value)
		}
		e.depth--
	}
	tooLong := len(b) > e.limit
	if ok && !tooLong {
		return b
	}
	if tooLong && e.depth > 0 {
		return b // keep the excess output, so that the enclosing lists stop too
	}
	e.Undecoded = undecodedBefore + 1 // the list counts once, whatever its parts counted
	return appendQuotedHex(b[:start], value)
}

// appendBasicList appends a basicList. If ok is false, the output is incomplete.
func (e *Encoder) appendBasicList(b, value []byte) (_ []byte, ok bool) {
	list, err := ipfix.ParseBasicList(value)
	if err != nil {
		return b, false
	}
	b = appendListStart(b, list.Semantic)
	b = append(b, `"element":"`...)
	b = append(b, e.Registry.Lookup(list.Field.Element).Name...)
	b = append(b, `","values":[`...)
	for member, err := range list.Values() {
		if err != nil || len(b) > e.limit {
			return b, false
		}
		b = appendComma(b)
		b = e.AppendValue(b, list.Field.Element, member)
	}
	return append(b, "]}"...), true
}

// appendSubTemplateList appends a subTemplateList, and reports whether its header is valid.
func (e *Encoder) appendSubTemplateList(b, value []byte) (_ []byte, ok bool) {
	list, err := ipfix.ParseSubTemplateList(value)
	if err != nil {
		return b, false
	}
	b = appendListStart(b, list.Semantic)
	b = e.appendSet(b, list.Records)
	return append(b, '}'), true
}

// appendMultiList appends a subTemplateMultiList. If ok is false, the output is incomplete.
func (e *Encoder) appendMultiList(b, value []byte) (_ []byte, ok bool) {
	list, err := ipfix.ParseSubTemplateMultiList(value)
	if err != nil {
		return b, false
	}
	b = appendListStart(b, list.Semantic)
	b = append(b, `"lists":[`...)
	for set, err := range list.Sets() {
		if err != nil || len(b) > e.limit {
			return b, false
		}
		b = appendComma(b)
		b = append(b, '{')
		b = e.appendSet(b, set)
		b = append(b, '}')
	}
	return append(b, "]}"...), true
}

// appendSet appends the members "template" and either "records" or "undecoded".
func (e *Encoder) appendSet(b []byte, set ipfix.Set) []byte {
	b = append(b, `"template":`...)
	b = strconv.AppendUint(b, uint64(set.ID), 10)
	if len(set.Body) == 0 {
		return append(b, `,"records":[]`...)
	}
	start := len(b)
	if t := e.template(set.ID); t != nil {
		records := &e.cursors[e.depth-1]
		records.Reset(t, set.Body)
		b = append(b, `,"records":[`...)
		for len(b) <= e.limit && records.Next() {
			b = appendComma(b)
			b = e.AppendRecord(b, t, records)
		}
		// Output over the limit is left for appendList to discard.
		complete := records.Err() == nil && records.Remaining() == 0
		if complete || len(b) > e.limit {
			return append(b, ']')
		}
	}
	e.Undecoded++
	b = append(b[:start], `,"undecoded":`...)
	return appendQuotedHex(b, set.Body)
}

// template returns the template with an ID, or nil if it is unknown.
func (e *Encoder) template(id uint16) *ipfix.Template {
	if e.Templates == nil {
		return nil
	}
	return e.Templates(id)
}

// appendListStart opens a list's object, and appends its "semantic" member and a comma.
func appendListStart(b []byte, semantic ipfix.Semantic) []byte {
	b = append(b, `{"semantic":"`...)
	b = append(b, semantic.String()...)
	return append(b, `",`...)
}

// appendComma appends a comma, unless an object or an array has just been opened.
func appendComma(b []byte) []byte {
	if last := b[len(b)-1]; last == '{' || last == '[' {
		return b
	}
	return append(b, ',')
}

// appendQuotedHex appends value as a JSON string of "0x" and hexadecimal digits.
func appendQuotedHex(b, value []byte) []byte {
	b = append(b, '"')
	b = appendHex(b, value)
	return append(b, '"')
}
