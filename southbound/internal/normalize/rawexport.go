package normalize

import (
	"bytes"
	"fmt"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// A rawField is a field that holds one IOAM option, in a raw-export element of
// draft-spiegel-ippm-ioam-rawexport-07.
type rawField struct {
	index      int
	optionType ioam.OptionType
}

// findRawFields returns the fields of t that hold one of the configured raw-export elements.
func findRawFields(t *ipfix.Template, elements *config.RawElements) []rawField {
	optionTypes := map[ipfix.Element]ioam.OptionType{
		elements.PreallocatedTrace: ioam.PreallocatedTraceType,
		elements.IncrementalTrace:  ioam.IncrementalTraceType,
		elements.ProofOfTransit:    ioam.ProofOfTransitType,
		elements.EdgeToEdge:        ioam.EdgeToEdgeType,
		elements.DirectExport:      ioam.DirectExportType,
	}
	var found []rawField
	for i, f := range t.Fields() {
		if optionType, ok := optionTypes[f.Element]; ok && f.Element != 0 {
			found = append(found, rawField{i, optionType})
		}
	}
	return found
}

// The values of ioamEncapsulationType.
const (
	encapsulationNone = iota
	encapsulationGRE
	encapsulationIPv6
	encapsulationVXLANGPE
	encapsulationGeneveOption
	encapsulationGeneveNextProtocol
	encapsulationNSH
)

// encapsulationHeaderLen is the length of the header before an option, in every encapsulation.
const encapsulationHeaderLen = 4

// readRawFields decodes the option in each raw field of the current record.
func (n *Normalizer) readRawFields(p *sectionPlan, f *fieldReader) {
	encapsulation := unsignedAs[uint8](f, p.encapsulation).Value
	if encapsulation > encapsulationNSH {
		n.addError(ErrUnknownEncapsulation)
		return
	}
	for _, raw := range p.rawFields {
		b := f.bytes(raw.index)
		if len(b) == 0 {
			continue
		}
		data, rest, err := decapsulate(encapsulation, b)
		switch {
		case err != nil:
			n.addError(err)
		case raw.optionType == ioam.DirectExportType:
			// The node's data follows the option, whether or not the header's length includes it.
			n.addError(n.readPostcard(data[:len(data)+len(rest)]))
		default:
			n.readOption(ioam.Option{Type: raw.optionType, Data: data})
		}
	}
}

// hasRawData reports whether any raw field of the current record is not empty.
func (p *sectionPlan) hasRawData(f *fieldReader) bool {
	for _, raw := range p.rawFields {
		if len(f.bytes(raw.index)) > 0 {
			return true
		}
	}
	return false
}

// hasRawCopy reports whether an option from the record's packet section is also in a raw field.
// It compares types and namespaces. The type alone is not enough, because a packet may have several
// options of one type (RFC 9486 section 3). The data cannot be compared, because the exporter may
// have added its own node to the copy.
func (p *sectionPlan) hasRawCopy(f *fieldReader, o ioam.Option) bool {
	const namespaceLen = 2
	for _, raw := range p.rawFields {
		if raw.optionType != o.Type {
			continue
		}
		// Errors are ignored here, because readRawFields reports them.
		var encapsulation uint64
		if p.encapsulation != absent {
			encapsulation, _ = f.records.Unsigned(p.encapsulation)
		}
		data, _, _ := decapsulate(uint8(encapsulation), f.bytes(raw.index))
		if len(data) >= namespaceLen && bytes.HasPrefix(o.Data, data[:namespaceLen]) &&
			ioamdraft.IsFixedTrace(o) == ioamdraft.IsFixedTrace(ioam.Option{Type: raw.optionType, Data: data}) {
			return true
		}
	}
	return false
}

// decapsulate strips the encapsulation's header from the option at the start of b. It returns the
// option's data, and the octets that follow the option.
func decapsulate(encapsulation uint8, b []byte) (data, rest []byte, err error) {
	if encapsulation == encapsulationNone {
		return b, nil, nil
	}
	end := encapsulationHeaderLen
	if len(b) >= encapsulationHeaderLen {
		switch encapsulation {
		case encapsulationIPv6:
			// Octets after the length field (RFC 9486 section 3).
			end = 2 + int(b[1])
		case encapsulationGeneveOption:
			// Words after the header, in 5 bits (RFC 8926 section 3.5).
			end += 4 * int(b[3]&0x1F)
		case encapsulationNSH, encapsulationGRE, encapsulationGeneveNextProtocol:
			// Words, including the header (RFC 9452, draft-weis-ippm-ioam-eth-05).
			end = 4 * int(b[1])
		case encapsulationVXLANGPE:
			// Words after the header (draft-brockners-ippm-ioam-vxlan-gpe-05).
			end += 4 * int(b[1])
		}
	}
	if end < encapsulationHeaderLen || end > len(b) {
		return nil, nil, fmt.Errorf("%w: encapsulation %d gives %d octets, of %d",
			ioam.ErrLength, encapsulation, end, len(b))
	}
	return b[encapsulationHeaderLen:end], b[end:], nil
}
