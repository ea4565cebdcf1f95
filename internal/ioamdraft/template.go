package ioamdraft

import "encoding/binary"

// Template-IDs. The draft assigns 0, gives operators those from 128, and leaves
// the numbers of its own two templates open.
const (
	NoOptionData               = 0
	DefaultAggregationTemplate = 1
	DefaultTransitTemplate     = 2
	MinOperatorTemplate        = 128
)

// MaxTemplateLen is the most Template-Data that an option can announce, in octets.
const MaxTemplateLen = 255 * word

// exampleTemplateLen is the size of the data of both of the draft's templates.
const exampleTemplateLen = 8

// Template is the Template option of draft-mbci-ippm-ioam-template-option-01.
type Template struct {
	Namespace uint16
	ID        uint8
	Data      []byte
}

// ParseTemplate decodes the data of a Template option.
func ParseTemplate(data []byte) (Template, error) {
	if len(data) < word {
		return Template{}, errShort("Template", len(data), word)
	}
	if size := word + word*int(data[3]); len(data) != size {
		return Template{}, errSize("Template", len(data), size)
	}
	return Template{Namespace: binary.BigEndian.Uint16(data), ID: data[2], Data: data[word:]}, nil
}

// Append appends the option's data to b.
func (t Template) Append(b []byte) []byte {
	words := (len(t.Data) + word - 1) / word
	b = append(binary.BigEndian.AppendUint16(b, t.Namespace), t.ID, byte(words))
	b = append(b, t.Data...)
	return append(b, make([]byte, words*word-len(t.Data))...)
}

// CheckLen returns an error unless t has size octets of data.
func (t Template) CheckLen(size int) error {
	if len(t.Data) != size {
		return errSize("Template", word+len(t.Data), word+size)
	}
	return nil
}

// Field returns the width bits of Data that start at a bit offset, counted from
// the most significant bit. They must lie within Data.
func (t Template) Field(offset, width int) (v uint64) {
	for end := offset + width; offset < end; {
		n := min(8-offset%8, end-offset)
		v = v<<n | uint64(t.Data[offset/8]<<(offset%8)>>(8-n))
		offset += n
	}
	return v
}

// AggregationTemplate is the data of the draft's Aggregation Template.
type AggregationTemplate struct {
	Parameter  uint32 // IOAM Data Param, 24 bits
	Aggregator Aggregator
	Value      uint32
}

// Aggregation reads t as an Aggregation Template.
func (t Template) Aggregation() (AggregationTemplate, error) {
	if err := t.CheckLen(exampleTemplateLen); err != nil {
		return AggregationTemplate{}, err
	}
	v := binary.BigEndian.Uint64(t.Data)
	return AggregationTemplate{Parameter: uint32(v >> 40), Aggregator: Aggregator(v >> 32), Value: uint32(v)}, nil
}

// Append appends the Template-Data to b.
func (a AggregationTemplate) Append(b []byte) []byte {
	b = binary.BigEndian.AppendUint32(b, a.Parameter<<8|uint32(a.Aggregator))
	return binary.BigEndian.AppendUint32(b, a.Value)
}

// TransitTemplate is the data of the draft's Transit Measurement Template.
type TransitTemplate struct {
	Delay    uint32 // the sum of the transit delays, in nanoseconds
	HopCount uint8
	Status   uint32 // 24 bits, each set by a congested node
}

// Transit reads t as a Transit Measurement Template.
func (t Template) Transit() (TransitTemplate, error) {
	if err := t.CheckLen(exampleTemplateLen); err != nil {
		return TransitTemplate{}, err
	}
	v := binary.BigEndian.Uint64(t.Data)
	return TransitTemplate{Delay: uint32(v >> 32), HopCount: uint8(v >> 24), Status: uint32(v) & 0xFFFFFF}, nil
}

// Append appends the Template-Data to b.
func (m TransitTemplate) Append(b []byte) []byte {
	b = binary.BigEndian.AppendUint32(b, m.Delay)
	return binary.BigEndian.AppendUint32(b, uint32(m.HopCount)<<24|m.Status&0xFFFFFF)
}
