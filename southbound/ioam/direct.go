package ioam

import (
	"encoding/binary"
	"math/bits"
)

const directExportHeaderLen = 8

// ExtensionFlags say which optional fields, of 4 octets each, a direct-export
// option has (RFC 9326 section 3.2).
type ExtensionFlags uint8

// Extension flags 0 to 3, from the most significant down. The last two are the N and I
// flags of RFC 9630 section 4.1.
const (
	ExtensionFlowID ExtensionFlags = 1 << (7 - iota)
	ExtensionSequence
	ExtensionBranchNode
	ExtensionBranchInterface
)

// UndefinedExtensions are flags 4 to 7. The decoder skips their fields, and the encoder
// writes zeros.
const UndefinedExtensions ExtensionFlags = 0x0F

// Has reports whether f has all of the given bits.
func (f ExtensionFlags) Has(fields ExtensionFlags) bool { return f&fields == fields }

// DirectExport is the direct-export option of RFC 9326.
type DirectExport struct {
	Namespace  uint16
	Flags      uint8
	Extensions ExtensionFlags // which of the fields after Type are present
	Type       TraceType      // the fields that each node is to export

	FlowID   uint32
	Sequence uint32 // counts the packets of the flow
	// BranchNode and BranchInterface are the two words of a Multicast Branch ID (RFC 9630
	// section 4.1), as on the wire.
	BranchNode, BranchInterface uint32
}

// ParseDirectExport decodes the direct-export option at the start of data, and returns
// the octets after it. If an exporter has put its node data there, decode that with
// [DirectExport.ParseNode].
func ParseDirectExport(data []byte) (d DirectExport, rest []byte, err error) {
	if len(data) < directExportHeaderLen {
		return DirectExport{}, nil, tooShortError("direct-export", len(data), directExportHeaderLen)
	}
	extensions := data[3]
	size := directExportHeaderLen + wordLen*bits.OnesCount8(extensions)
	if len(data) < size {
		return DirectExport{}, nil, tooShortError("direct-export", len(data), size)
	}
	d = DirectExport{
		Namespace:  binary.BigEndian.Uint16(data),
		Flags:      data[2],
		Extensions: ExtensionFlags(extensions),
		Type:       TraceType(binary.BigEndian.Uint32(data[4:]) >> 8),
	}
	c := cursor(data[directExportHeaderLen:])
	for i, field := range [...]*uint32{&d.FlowID, &d.Sequence, &d.BranchNode, &d.BranchInterface} {
		if d.Extensions.Has(ExtensionFlowID >> i) {
			*field = c.uint32()
		}
	}
	return d, data[size:], nil
}

// ParseNode decodes the node data at the start of b, which has the fields of d.Type. It
// ignores [HasChecksumComplement], as nodes do (RFC 9326 section 3.2).
func (d DirectExport) ParseNode(b []byte) (Node, error) {
	var n Node
	t := d.Type &^ HasChecksumComplement
	_, err := n.cut(t, t.NodeLen(), b)
	return n, err
}

// Append appends the option's data to b. To add node data after it, use [Node.Append].
func (d DirectExport) Append(b []byte) []byte {
	b = binary.BigEndian.AppendUint16(b, d.Namespace)
	b = append(b, d.Flags, byte(d.Extensions))
	b = binary.BigEndian.AppendUint32(b, uint32(d.Type)<<8)
	// There is one field for each of the 8 flags. Those of undefined flags are zero.
	for i, field := range [8]uint32{d.FlowID, d.Sequence, d.BranchNode, d.BranchInterface} {
		if d.Extensions.Has(ExtensionFlowID >> i) {
			b = binary.BigEndian.AppendUint32(b, field)
		}
	}
	return b
}
