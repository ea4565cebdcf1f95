package ioamdraft

import "encoding/binary"

// Template-IDs. The draft assigns 0 and reserves 128 and above for operators. It assigns
// no IDs to its own two templates, so those are defaults.
const (
	NoOptionData               = 0
	DefaultAggregationTemplate = 1
	DefaultTransitTemplate     = 2
	MinOperatorTemplate        = 128
)

// MaxTemplateLen is the most Template-Data that an option can announce, in octets.
const MaxTemplateLen = 255 * wordLen

const (
	// templateHeaderLen is the length of the Namespace-ID, Template-ID and Length fields.
	templateHeaderLen = 4
	// draftTemplateLen is the length of the Template-Data of the draft's own two templates.
	draftTemplateLen = 8
)

// Template is the Template option of draft-mbci-ippm-ioam-template-option-01.
type Template struct {
	Namespace uint16
	ID        uint8
	Data      []byte // Template-Data, whose layout ID selects
}

// ParseTemplate decodes the data of a Template option.
func ParseTemplate(data []byte) (Template, error) {
	if len(data) < templateHeaderLen {
		return Template{}, tooShortError("Template", len(data), templateHeaderLen)
	}
	if size := templateHeaderLen + wordLen*int(data[3]); len(data) != size {
		return Template{}, wrongLengthError("Template", len(data), size)
	}
	return Template{Namespace: binary.BigEndian.Uint16(data), ID: data[2], Data: data[templateHeaderLen:]}, nil
}

// Append appends the option's data to b, with t.Data padded to a multiple of 4 octets.
func (t Template) Append(b []byte) []byte {
	words := (len(t.Data) + wordLen - 1) / wordLen
	b = binary.BigEndian.AppendUint16(b, t.Namespace)
	b = append(b, t.ID, byte(words))
	b = append(b, t.Data...)
	return append(b, make([]byte, words*wordLen-len(t.Data))...)
}

// CheckLen returns an error unless t has size octets of data.
func (t Template) CheckLen(size int) error {
	if len(t.Data) != size {
		return wrongLengthError("Template", templateHeaderLen+len(t.Data), templateHeaderLen+size)
	}
	return nil
}

// Field returns the width bits of Data that start at a bit offset, counted from
// the most significant bit. They must lie within Data.
func (t Template) Field(offset, width int) (v uint64) {
	for end := offset + width; offset < end; {
		// Take the n bits of the field that lie in the current octet.
		skipped := offset % 8
		n := min(8-skipped, end-offset)
		v = v<<n | uint64(t.Data[offset/8]<<skipped>>(8-n))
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

// Aggregation decodes t.Data as an Aggregation Template.
func (t Template) Aggregation() (AggregationTemplate, error) {
	if err := t.CheckLen(draftTemplateLen); err != nil {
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

// statusMask selects the 24 bits of a TransitTemplate's Status.
const statusMask = 1<<24 - 1

// TransitTemplate is the data of the draft's Transit Measurement Template.
type TransitTemplate struct {
	Delay    uint32 // the sum of the transit delays, in nanoseconds
	HopCount uint8
	Status   uint32 // 24 bits, each set by a congested node
}

// Transit decodes t.Data as a Transit Measurement Template.
func (t Template) Transit() (TransitTemplate, error) {
	if err := t.CheckLen(draftTemplateLen); err != nil {
		return TransitTemplate{}, err
	}
	v := binary.BigEndian.Uint64(t.Data)
	return TransitTemplate{Delay: uint32(v >> 32), HopCount: uint8(v >> 24), Status: uint32(v) & statusMask}, nil
}

// Append appends the Template-Data to b.
func (t TransitTemplate) Append(b []byte) []byte {
	b = binary.BigEndian.AppendUint32(b, t.Delay)
	return binary.BigEndian.AppendUint32(b, uint32(t.HopCount)<<24|t.Status&statusMask)
}
