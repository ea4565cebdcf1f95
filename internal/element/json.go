package element

import (
	"encoding/hex"
	"strconv"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// Caps on one field's lists.
const (
	MaxDepth    = 8       // lists within lists
	MaxListJSON = 1 << 20 // octets of output
)

// An Encoder writes values and records as JSON. It serves one goroutine at a time.
//
// Integers, finite floats and booleans are JSON's own, and other values are
// strings, as Type.AppendText writes them. The lists of RFC 6313 are objects:
//
//	{"semantic":"allOf","element":"egressInterface","values":[1,4]}
//	{"semantic":"allOf","template":257,"records":[{...}]}
//	{"semantic":"allOf","lists":[{"template":257,"records":[{...}]}]}
//
// Records that cannot be read are in hexadecimal, under "undecoded" in place of
// "records". A list that is malformed or over a cap is a hexadecimal string.
type Encoder struct {
	Registry *Registry
	// Templates returns the template with an ID in the record's session and
	// domain, or nil. If it is nil itself, none is known.
	Templates func(id uint16) *ipfix.Template
	// Undecoded counts the lists, and the parts of lists, left in hexadecimal.
	Undecoded uint64

	cursors [MaxDepth]ipfix.Records
	depth   int
	limit   int // the length of output at which the outermost list is given up
	text    []byte
}

// AppendRecord appends the current record of a template as an object, in wire
// order. An element that is repeated is named "name#2" the second time, and so
// on. Padding and fields of length 0 are left out.
func (c *Encoder) AppendRecord(b []byte, t *ipfix.Template, r *ipfix.Records) []byte {
	const paddingOctets = 210
	b = append(b, '{')
	for i, f := range t.Fields() {
		if f.Length == 0 || f.Element == paddingOctets {
			continue
		}
		b = append(append(separate(b), '"'), c.Registry.Lookup(f.Element).Name...)
		if n := occurrence(t.Fields(), i); n > 1 {
			b = strconv.AppendInt(append(b, '#'), n, 10)
		}
		b = c.AppendValue(append(b, `":`...), f.Element, r.Bytes(i))
	}
	return append(b, '}')
}

func occurrence(fields []ipfix.Field, i int) (n int64) {
	for _, f := range fields[:i+1] {
		if f.Element == fields[i].Element && f.Length > 0 {
			n++
		}
	}
	return n
}

// AppendValue appends the value of an element.
func (c *Encoder) AppendValue(b []byte, e ipfix.Element, value []byte) []byte {
	t := c.Registry.Type(e)
	if t.IsList() {
		return c.appendList(b, t, value)
	}
	var literal bool
	if c.text, literal = t.appendText(c.text[:0], value); literal {
		return append(b, c.text...)
	}
	b = append(b, '"')
	for i, octet := range c.text {
		switch {
		case octet == '"' || octet == '\\':
			b = append(b, '\\', octet)
		case octet < ' ' || octet == 0x7F:
			b = hex.AppendEncode(append(b, `\u00`...), c.text[i:i+1])
		default:
			b = append(b, octet)
		}
	}
	return append(b, '"')
}

func (c *Encoder) appendList(b []byte, t Type, value []byte) []byte {
	start, undecoded, ok := len(b), c.Undecoded, false
	if c.depth == 0 {
		c.limit = start + MaxListJSON
	}
	if c.depth < MaxDepth {
		c.depth++
		switch t {
		case BasicList:
			b, ok = c.appendBasicList(b, value)
		case SubTemplateList:
			b, ok = c.appendSubTemplateList(b, value)
		default:
			b, ok = c.appendMultiList(b, value)
		}
		c.depth--
	}
	// An inner list leaves its excess in place, so that the outer ones stop too.
	if full := len(b) > c.limit; full && c.depth > 0 || ok && !full {
		return b
	}
	c.Undecoded = undecoded + 1
	return appendQuotedHex(b[:start], value)
}

func (c *Encoder) appendBasicList(b, value []byte) (_ []byte, ok bool) {
	l, err := ipfix.ParseBasicList(value)
	if err != nil {
		return b, false
	}
	b = append(openList(b, l.Semantic), `"element":"`...)
	b = append(append(b, c.Registry.Lookup(l.Field.Element).Name...), `","values":[`...)
	for member, err := range l.Values() {
		if err != nil || len(b) > c.limit {
			return b, false
		}
		b = c.AppendValue(separate(b), l.Field.Element, member)
	}
	return append(b, "]}"...), true
}

func (c *Encoder) appendSubTemplateList(b, value []byte) (_ []byte, ok bool) {
	l, err := ipfix.ParseSubTemplateList(value)
	if err != nil {
		return b, false
	}
	return append(c.appendSet(openList(b, l.Semantic), l.Records), '}'), true
}

func (c *Encoder) appendMultiList(b, value []byte) (_ []byte, ok bool) {
	l, err := ipfix.ParseSubTemplateMultiList(value)
	if err != nil {
		return b, false
	}
	b = append(openList(b, l.Semantic), `"lists":[`...)
	for set, err := range l.Sets() {
		if err != nil || len(b) > c.limit {
			return b, false
		}
		b = append(c.appendSet(append(separate(b), '{'), set), '}')
	}
	return append(b, "]}"...), true
}

// appendSet appends the members "template" and either "records" or "undecoded".
func (c *Encoder) appendSet(b []byte, set ipfix.Set) []byte {
	b = strconv.AppendUint(append(b, `"template":`...), uint64(set.ID), 10)
	if len(set.Body) == 0 {
		return append(b, `,"records":[]`...)
	}
	start := len(b)
	if t := c.template(set.ID); t != nil {
		r := &c.cursors[c.depth-1]
		b = append(b, `,"records":[`...)
		for r.Reset(t, set.Body); len(b) <= c.limit && r.Next(); {
			b = c.AppendRecord(separate(b), t, r)
		}
		if len(b) > c.limit || r.Err() == nil && r.Remaining() == 0 {
			return append(b, ']')
		}
	}
	c.Undecoded++
	return appendQuotedHex(append(b[:start], `,"undecoded":`...), set.Body)
}

func (c *Encoder) template(id uint16) *ipfix.Template {
	if c.Templates == nil {
		return nil
	}
	return c.Templates(id)
}

func openList(b []byte, s ipfix.Semantic) []byte {
	return append(append(append(b, `{"semantic":"`...), s.String()...), `",`...)
}

// separate appends a comma, unless an object or an array has just been opened.
func separate(b []byte) []byte {
	if last := b[len(b)-1]; last == '{' || last == '[' {
		return b
	}
	return append(b, ',')
}

func appendQuotedHex(b, v []byte) []byte { return append(appendHex(append(b, '"'), v), '"') }
