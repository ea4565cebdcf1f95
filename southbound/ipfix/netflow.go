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

// netFlowScopes are the elements that stand for the scope field types of RFC 3954
// section 6.1: system, interface, line card, cache and template.
var netFlowScopes = map[Element]Element{
	1: ExportingProcessID, 2: IngressInterface, 3: LineCardID, 4: MeteringProcessID, 5: TemplateID,
}

// parseNetFlow reads a packet header (RFC 3954 section 5.1). It has no length,
// and its count of records is of no use: exporters disagree on what to count.
func parseNetFlow(b []byte) (Message, error) {
	if len(b) < netFlowHeaderLen {
		return Message{}, fmt.Errorf("%w: %d octets are too few for a NetFlow header", ErrLength, len(b))
	}
	header := Header{
		ExportTime: binary.BigEndian.Uint32(b[8:]),
		Sequence:   binary.BigEndian.Uint32(b[12:]),
		Domain:     binary.BigEndian.Uint32(b[16:]),
	}
	return Message{Header: header, Version: NetFlowVersion, length: len(b), data: b}, nil
}

// cutNetFlowTemplate is cutTemplate for RFC 3954 sections 5.2 and 6.1.
func cutNetFlowTemplate(setID uint16, b []byte) (t *Template, rest []byte, err error) {
	id, count := binary.BigEndian.Uint16(b), int(binary.BigEndian.Uint16(b[2:]))
	b = b[4:]
	scopes := 0
	if setID == netFlowOptionsTemplateSetID {
		// An options template gives octets, where the others give a count.
		if len(b) < 2 || count%4 != 0 || b[1]%4 != 0 {
			return nil, nil, fmt.Errorf("%w: options template %d does not have whole fields", ErrLength, id)
		}
		scopes = count / 4
		count, b = scopes+int(binary.BigEndian.Uint16(b))/4, b[2:]
	}
	if len(b) < 4*count {
		return nil, nil, fmt.Errorf("%w: the %d fields of template %d run past its set", ErrLength, count, id)
	}
	fields := make([]Field, count)
	for i := range fields {
		// There is no enterprise bit: vendors use all 16.
		fields[i], b = Field{Element(binary.BigEndian.Uint16(b)), binary.BigEndian.Uint16(b[2:])}, b[4:]
		if scope, ok := netFlowScopes[fields[i].Element]; ok && i < scopes {
			fields[i].Element = scope
		}
	}
	if setID == netFlowOptionsTemplateSetID && scopes == 0 {
		// Options with no scope are about the system.
		fields, scopes = append([]Field{{Element: ExportingProcessID}}, fields...), 1
	}
	t, err = compile(id, scopes, fields)
	return t, b, err
}
