package ipfix

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
)

// Every error of this package wraps one of these.
var (
	// ErrVersion means that a message is neither IPFIX nor NetFlow v9.
	ErrVersion = errors.New("not IPFIX")
	// ErrLength means that a length does not match the octets that are present.
	ErrLength = errors.New("bad length")
	// ErrTemplate means that a template's ID, scope or record length is invalid.
	ErrTemplate = errors.New("bad template")
)

// Version is the version number of IPFIX in a message header.
const Version = 10

// MaxMessageLen is the greatest length that a message header can give, in octets.
const MaxMessageLen = 0xFFFF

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

// Header is a message header (RFC 7011 section 3.1), without its version and length.
type Header struct {
	ExportTime uint32 // seconds since the UNIX epoch
	Sequence   uint32 // counts the data records sent before; in NetFlow v9, the packets
	Domain     uint32 // Observation Domain ID; in NetFlow v9, Source ID
}

// Message is a message whose header has been decoded. The zero Message has no sets.
type Message struct {
	Header
	Version uint16 // Version or NetFlowVersion

	declaredLen int    // as the header gives it
	receivedLen int    // of the bytes given to ParseMessage
	body        []byte // after the header, up to the lesser of the two lengths
}

// Set is a set without its header (RFC 7011 section 3.3).
type Set struct {
	ID   uint16
	Body []byte // the records, and any padding

	netFlow bool // from a NetFlow v9 message, which has its own template format
}

// HasTemplates reports whether s is a template set or an options template set.
// Prefer it to comparing s.ID, because NetFlow v9 numbers those sets differently.
func (s Set) HasTemplates() bool {
	if s.netFlow {
		return s.ID == netFlowTemplateSetID || s.ID == netFlowOptionsTemplateSetID
	}
	return s.ID == TemplateSetID || s.ID == OptionsTemplateSetID
}

// ParseMessage decodes the header of the one IPFIX or NetFlow v9 message in b. If b
// is not of the length that the header gives, [Message.Sets] reports the error, after
// the sets that are complete.
func ParseMessage(b []byte) (Message, error) {
	if len(b) < headerLen {
		return Message{}, fmt.Errorf("%w: %d octets are too few for a message header", ErrLength, len(b))
	}
	version := binary.BigEndian.Uint16(b)
	if version == NetFlowVersion {
		return parseNetFlow(b)
	}
	if version != Version {
		return Message{}, fmt.Errorf("%w: version %d, want %d or %d", ErrVersion, version, Version, NetFlowVersion)
	}
	length := int(binary.BigEndian.Uint16(b[2:]))
	if length < headerLen {
		return Message{}, fmt.Errorf("%w: message length %d is less than its header", ErrLength, length)
	}
	return Message{
		Header: Header{
			ExportTime: binary.BigEndian.Uint32(b[4:]),
			Sequence:   binary.BigEndian.Uint32(b[8:]),
			Domain:     binary.BigEndian.Uint32(b[12:]),
		},
		Version:     Version,
		declaredLen: length,
		receivedLen: len(b),
		body:        b[headerLen:min(length, len(b))],
	}, nil
}

// Sets yields the complete sets, in order. If they do not add up to the message, or
// the message is not of the length that its header gives, an error ends the sequence.
func (m Message) Sets() iter.Seq2[Set, error] {
	return func(yield func(Set, error) bool) {
		netFlow := m.Version == NetFlowVersion
		rest := m.body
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

// checkEnd validates the message's length, and the octets after its last complete set.
func (m Message) checkEnd(rest []byte) error {
	switch {
	case m.declaredLen != m.receivedLen:
		return fmt.Errorf("%w: message length %d, but %d octets arrived", ErrLength, m.declaredLen, m.receivedLen)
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
