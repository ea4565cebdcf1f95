package ipfix

import (
	"encoding/binary"
	"fmt"
)

// NetFlowVersion is the version number of NetFlow v9 (RFC 3954), from which IPFIX
// took its data sets and its first 127 elements.
const NetFlowVersion = 9

const (
	netFlowHeaderLen            = 20
	netFlowTemplateSetID        = 0
	netFlowOptionsTemplateSetID = 1
)

// Elements of the IANA registry that replace NetFlow v9's scope field types.
const (
	lineCardID         Element = 141
	meteringProcessID  Element = 143
	exportingProcessID Element = 144
	templateID         Element = 145
)

// netFlowScopes maps the scope field types of RFC 3954 section 6.1 to elements.
var netFlowScopes = map[Element]Element{
	1: exportingProcessID, // system
	2: IngressInterface,   // interface
	3: lineCardID,         // line card
	4: meteringProcessID,  // cache
	5: templateID,         // template
}

// parseNetFlow decodes a packet header (RFC 3954 section 5.1). The header has no
// length, and its record count is ignored: exporters disagree on what to count.
func parseNetFlow(b []byte) (Message, error) {
	if len(b) < netFlowHeaderLen {
		return Message{}, fmt.Errorf("%w: %d octets are too few for a NetFlow header", ErrLength, len(b))
	}
	return Message{
		Header: Header{
			ExportTime: binary.BigEndian.Uint32(b[8:]),
			Sequence:   binary.BigEndian.Uint32(b[12:]),
			Domain:     binary.BigEndian.Uint32(b[16:]),
		},
		Version:     NetFlowVersion,
		declaredLen: len(b),
		receivedLen: len(b),
		body:        b[netFlowHeaderLen:],
	}, nil
}

// cutNetFlowTemplate decodes one template record (RFC 3954 sections 5.2 and 6.1) from
// at least templateHeaderLen octets. It returns no rest if the record's end is unknown.
func cutNetFlowTemplate(setID uint16, b []byte) (t *Template, rest []byte, err error) {
	id := binary.BigEndian.Uint16(b)
	fieldCount := int(binary.BigEndian.Uint16(b[2:]))
	b = b[templateHeaderLen:]
	scopeCount := 0
	if setID == netFlowOptionsTemplateSetID {
		// In place of a field count, an options template gives the octets of its scope
		// fields, and then the octets of its other fields.
		scopeLen := fieldCount
		if len(b) < 2 || scopeLen%fieldSpecifierLen != 0 || binary.BigEndian.Uint16(b)%fieldSpecifierLen != 0 {
			return nil, nil, fmt.Errorf("%w: options template %d does not have whole fields", ErrLength, id)
		}
		scopeCount = scopeLen / fieldSpecifierLen
		fieldCount = scopeCount + int(binary.BigEndian.Uint16(b))/fieldSpecifierLen
		b = b[2:]
	}
	if len(b) < fieldCount*fieldSpecifierLen {
		return nil, nil, fmt.Errorf("%w: the %d fields of template %d run past its set", ErrLength, fieldCount, id)
	}
	fields := make([]Field, fieldCount)
	for i := range fields {
		// There is no enterprise bit: vendors use all 16 bits of the field type.
		element := Element(binary.BigEndian.Uint16(b))
		if scope, ok := netFlowScopes[element]; ok && i < scopeCount {
			element = scope
		}
		fields[i] = Field{Element: element, Length: binary.BigEndian.Uint16(b[2:])}
		b = b[fieldSpecifierLen:]
	}
	if setID == netFlowOptionsTemplateSetID && scopeCount == 0 {
		// Options with no scope describe the system, so add that scope with length 0.
		fields = append([]Field{{Element: exportingProcessID}}, fields...)
		scopeCount = 1
	}
	t, err = compile(id, scopeCount, fields)
	return t, b, err
}
