package capture

import (
	"bytes"
	"encoding/binary"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// Header lengths of RFC 7011 section 3 and RFC 3954 section 5, in octets.
const (
	ipfixHeaderLen   = 16
	netFlowHeaderLen = 20
	setHeaderLen     = 4
)

// netFlowTemplateSetID is the FlowSet ID of templates (RFC 3954 section 5.2).
const netFlowTemplateSetID = 0

// uint16At returns the big-endian 16-bit integer at an offset in b.
func uint16At(b []byte, offset int) int { return int(binary.BigEndian.Uint16(b[offset:])) }

// messageVersion returns the version in an IPFIX or NetFlow v9 message header.
func messageVersion(header []byte) int { return uint16At(header, 0) }

// messageLen returns the length in an IPFIX message header.
func messageLen(header []byte) int { return uint16At(header, 2) }

// looksLikeExport reports whether b, the start of a payload of length octets, has the
// structure of an IPFIX or NetFlow v9 message with at least one set.
func looksLikeExport(b []byte, length int) bool {
	if len(b) < ipfixHeaderLen+setHeaderLen {
		return false
	}
	switch messageVersion(b) {
	case ipfix.Version:
		return messageLen(b) == length && looksLikeSets(b[ipfixHeaderLen:], length-ipfixHeaderLen, ipfix.TemplateSetID)
	case ipfix.NetFlowVersion:
		return len(b) >= netFlowHeaderLen+setHeaderLen &&
			looksLikeSets(b[netFlowHeaderLen:], length-netFlowHeaderLen, netFlowTemplateSetID)
	}
	return false
}

// looksLikeSets reports whether the set headers in b, the start of a message body of
// bodyLen octets, have valid IDs and lengths. In both protocols, the ID of options
// template sets is one more than templateSetID.
func looksLikeSets(b []byte, bodyLen, templateSetID int) bool {
	for offset := 0; offset+setHeaderLen <= min(len(b), bodyLen); {
		id := uint16At(b, offset)
		length := uint16At(b, offset+2)
		if offset > 0 && id == 0 && length == 0 {
			return true // some exporters fill the datagram with zeros
		}
		validID := id >= ipfix.MinDataSetID || id == templateSetID || id == templateSetID+1
		if !validID || length < setHeaderLen || offset+length > bodyLen {
			return false
		}
		offset += length
	}
	return bodyLen >= setHeaderLen
}

// mayStartMessage reports whether b, however short, could be the start of an IPFIX message.
func mayStartMessage(b []byte) bool {
	if len(b) < ipfixHeaderLen+setHeaderLen {
		return bytes.HasPrefix([]byte(ipfixMagic), b[:min(len(b), len(ipfixMagic))])
	}
	return messageVersion(b) == ipfix.Version && looksLikeExport(b, messageLen(b))
}
