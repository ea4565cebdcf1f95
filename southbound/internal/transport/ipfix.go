package transport

import (
	"bufio"
	"encoding/binary"
	"net/netip"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// ipfixHeaderLen is the length of an IPFIX message header (RFC 7011 section 3.1).
const ipfixHeaderLen = 16

// IPFIX returns the description of IPFIX, whose connections start their sessions with
// connect. The caller sets NewHandler.
func IPFIX(connect func(from netip.AddrPort) Session) Protocol {
	return Protocol{
		Name:    "IPFIX",
		Section: "ipfix",
		Stream:  &Stream{Split: splitIPFIX, MaxMessageLen: ipfix.MaxMessageLen, Connect: connect},
	}
}

// splitIPFIX is a bufio.SplitFunc that frames messages by the length in their headers
// (RFC 7011 section 10.4.3). It returns an invalid header or a truncated message as the
// final token, so that the session counts a malformed message and logs the reason.
func splitIPFIX(data []byte, atEOF bool) (advance int, token []byte, err error) {
	if len(data) >= ipfixHeaderLen {
		version := binary.BigEndian.Uint16(data)
		length := int(binary.BigEndian.Uint16(data[2:]))
		if version != ipfix.Version || length < ipfixHeaderLen {
			return 0, data[:ipfixHeaderLen], bufio.ErrFinalToken
		}
		if length <= len(data) {
			return length, data[:length], nil
		}
	}
	if atEOF && len(data) > 0 {
		return 0, data, bufio.ErrFinalToken
	}
	return 0, nil, nil
}
