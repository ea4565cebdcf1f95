package capture

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// Sizes of RFC 7011 section 3 and RFC 3954 section 5.
const (
	ipfixHeaderLen   = 16
	netFlowHeaderLen = 20
	setHeaderLen     = 4

	netFlowVersion = 9
)

func uint16At(b []byte, at int) int { return int(binary.BigEndian.Uint16(b[at:])) }

// readMessages reads an IPFIX file (RFC 5655) up to io.EOF.
func readMessages(in *input, visit func(Item)) error {
	var last time.Time
	defer func() {
		if !last.IsZero() {
			visit(Item{Kind: StreamEnd, Time: last})
		}
	}()
	message := make([]byte, ipfix.MaxMessageLen)
	for {
		if err := in.begin("a message"); err != nil {
			return err
		}
		if err := in.fill(message[:ipfixHeaderLen]); err != nil {
			return err
		}
		m, err := ipfix.ParseMessage(message[:ipfixHeaderLen])
		if err != nil {
			return fmt.Errorf("%w: %w", ErrDamaged, err)
		}
		length := uint16At(message, 2)
		if err := in.fill(message[ipfixHeaderLen:length]); err != nil {
			return err
		}
		last = time.Unix(int64(m.ExportTime), 0)
		visit(Item{Kind: StreamMessage, Time: last, Data: message[:length]})
	}
}

// isExport reports whether b, the start of a payload of length octets, has the
// structure of an IPFIX or NetFlow v9 message with at least one set.
func isExport(b []byte, length int) bool {
	if len(b) < ipfixHeaderLen+setHeaderLen {
		return false
	}
	switch uint16At(b, 0) {
	case ipfix.Version:
		return uint16At(b, 2) == length && setsFit(b[ipfixHeaderLen:], length-ipfixHeaderLen, ipfix.TemplateSetID)
	case netFlowVersion:
		return len(b) >= netFlowHeaderLen+setHeaderLen && setsFit(b[netFlowHeaderLen:], length-netFlowHeaderLen, 0)
	}
	return false
}

// setsFit reports whether the set headers in b have known IDs and stay within room
// octets. The options template set has the ID after templateID.
func setsFit(b []byte, room, templateID int) bool {
	for at := 0; at+setHeaderLen <= min(len(b), room); {
		id, length := uint16At(b, at), uint16At(b, at+2)
		if at > 0 && id == 0 && length == 0 {
			return true // some exporters fill the datagram with zeros
		}
		if length < setHeaderLen || at+length > room || id < ipfix.MinDataSetID && id != templateID && id != templateID+1 {
			return false
		}
		at += length
	}
	return room >= setHeaderLen
}
