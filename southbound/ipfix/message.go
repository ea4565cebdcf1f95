// Package ipfix reads and writes the IPFIX wire format of RFC 7011, and reads
// NetFlow v9 (RFC 3954) into the same types. It does no I/O and
// keeps no session state. Messages, sets and records point into the
// bytes that they were read from; templates do not.
package ipfix

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
)

// Every error of the decoder wraps one of these.
var (
	ErrVersion  = errors.New("not IPFIX")
	ErrLength   = errors.New("bad length")
	ErrTemplate = errors.New("bad template")
)

// Version is the version number of IPFIX in a message header.
const Version = 10

// Set IDs (RFC 7011 section 3.3.2). A data set has the ID of its template.
const (
	TemplateSetID        = 2
	OptionsTemplateSetID = 3
	MinDataSetID         = 256
)

const (
	headerLen    = 16
	setHeaderLen = 4
)

// Header is a message header (RFC 7011 section 3.1).
type Header struct {
	ExportTime uint32 // seconds since the UNIX epoch
	Sequence   uint32
	Domain     uint32 // Observation Domain ID
}

// Message is a message whose header has been read.
type Message struct {
	Header
	Version uint16 // Version or NetFlowVersion
	length  int    // as the header gives it
	data    []byte // as received
}

// Set is a set without its header (RFC 7011 section 3.3).
type Set struct {
	ID   uint16
	Body []byte

	netFlow bool
}

// HasTemplates reports whether s is a template set or an options template set.
func (s Set) HasTemplates() bool {
	if s.netFlow {
		return s.ID == netFlowTemplateSetID || s.ID == netFlowOptionsTemplateSetID
	}
	return s.ID == TemplateSetID || s.ID == OptionsTemplateSetID
}

// ParseMessage reads the header of the one message that b holds.
func ParseMessage(b []byte) (Message, error) {
	if len(b) < headerLen {
		return Message{}, fmt.Errorf("%w: %d octets are too few for a message header", ErrLength, len(b))
	}
	if version := binary.BigEndian.Uint16(b); version == NetFlowVersion {
		return parseNetFlow(b)
	} else if version != Version {
		return Message{}, fmt.Errorf("%w: version %d, want %d or %d", ErrVersion, version, Version, NetFlowVersion)
	}
	length := int(binary.BigEndian.Uint16(b[2:]))
	if length < headerLen {
		return Message{}, fmt.Errorf("%w: message length %d is less than its header", ErrLength, length)
	}
	header := Header{
		ExportTime: binary.BigEndian.Uint32(b[4:]),
		Sequence:   binary.BigEndian.Uint32(b[8:]),
		Domain:     binary.BigEndian.Uint32(b[12:]),
	}
	return Message{Header: header, Version: Version, length: length, data: b}, nil
}

// Sets yields the sets that are whole, in order. If they do not add up to the
// message, or the message is not the size that its header gives, an error
// ends the sequence.
func (m Message) Sets() iter.Seq2[Set, error] {
	return func(yield func(Set, error) bool) {
		rest, netFlow := m.data[headerLen:min(m.length, len(m.data))], m.Version == NetFlowVersion
		if netFlow {
			rest = m.data[netFlowHeaderLen:]
		}
		for len(rest) >= setHeaderLen {
			length := int(binary.BigEndian.Uint16(rest[2:]))
			if length < setHeaderLen || length > len(rest) {
				break
			}
			if !yield(Set{ID: binary.BigEndian.Uint16(rest), Body: rest[setHeaderLen:length], netFlow: netFlow}, nil) {
				return
			}
			rest = rest[length:]
		}
		if err := m.checkEnd(rest); err != nil {
			yield(Set{}, err)
		}
	}
}

// checkEnd judges what is left after the last whole set.
func (m Message) checkEnd(rest []byte) error {
	switch {
	case m.length != len(m.data):
		return fmt.Errorf("%w: message length %d, but %d octets arrived", ErrLength, m.length, len(m.data))
	case m.Version == NetFlowVersion && len(bytes.TrimLeft(rest, "\x00")) == 0:
		return nil // with no length in the header, some exporters send their whole buffer
	case len(rest) >= setHeaderLen:
		return fmt.Errorf("%w: set %d has length %d, with %d octets left in the message",
			ErrLength, binary.BigEndian.Uint16(rest), binary.BigEndian.Uint16(rest[2:]), len(rest))
	case len(rest) > 0:
		return fmt.Errorf("%w: %d octets after the last set", ErrLength, len(rest))
	}
	return nil
}
