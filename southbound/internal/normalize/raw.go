package normalize

import (
	"bytes"
	"fmt"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// A rawField holds one option, in an element of
// draft-spiegel-ippm-ioam-rawexport-07.
type rawField struct {
	index  int
	option ioam.OptionType
}

func rawFields(t *ipfix.Template, raw *config.RawElements) (found []rawField) {
	options := map[ipfix.Element]ioam.OptionType{
		raw.PreallocatedTrace: ioam.PreallocatedTraceType,
		raw.IncrementalTrace:  ioam.IncrementalTraceType,
		raw.ProofOfTransit:    ioam.ProofOfTransitType,
		raw.EdgeToEdge:        ioam.EdgeToEdgeType,
		raw.DirectExport:      ioam.DirectExportType,
	}
	for i, f := range t.Fields() {
		if option, ok := options[f.Element]; ok && f.Element != 0 {
			found = append(found, rawField{i, option})
		}
	}
	return found
}

// Values of ioamEncapsulationType.
const (
	encapsulationNone = iota
	encapsulationGRE
	encapsulationIPv6
	encapsulationVXLANGPE
	encapsulationGeneveOption
	encapsulationGeneveNextProtocol
	encapsulationNSH
)

// framingLen is the size of the header before an option in every encapsulation.
const framingLen = 4

func (n *Normalizer) readRaw(p *sectionPlan, f *fields) {
	encapsulation := narrow[uint8](f, p.encapsulation).Value
	if encapsulation > encapsulationNSH {
		n.fail(ErrUnknownEncapsulation)
		return
	}
	for _, raw := range p.raw {
		b := f.bytes(raw.index)
		if len(b) == 0 {
			continue
		}
		data, rest, err := unframe(encapsulation, b)
		switch {
		case err != nil:
			n.fail(err)
		case raw.option == ioam.DirectExportType:
			// The node's data follows the option, whether its framing counts that or not.
			n.fail(n.readPostcard(data[:len(data)+len(rest)]))
		default:
			n.readOption(ioam.Option{Type: raw.option, Data: data})
		}
	}
}

// hasRaw reports whether an option of a record's section also has an element of
// its own. The type alone does not tell, as a packet may have several options of
// one type (RFC 9486 section 3). Nor does the data, to which the exporter may
// have added its node.
func (p *sectionPlan) hasRaw(f *fields, o ioam.Option) bool {
	const namespaceLen = 2
	for _, raw := range p.raw {
		if raw.option != o.Type {
			continue
		}
		var encapsulation uint64
		if p.encapsulation != absent {
			encapsulation, _ = f.records.Unsigned(p.encapsulation)
		}
		data, _, _ := unframe(uint8(encapsulation), f.bytes(raw.index))
		if len(data) >= namespaceLen && bytes.HasPrefix(o.Data, data[:namespaceLen]) &&
			ioamdraft.IsFixedTrace(o) == ioamdraft.IsFixedTrace(ioam.Option{Type: raw.option, Data: data}) {
			return true
		}
	}
	return false
}

// unframe returns the data of the option at the start of b, and what follows it.
func unframe(encapsulation uint8, b []byte) (data, rest []byte, err error) {
	if encapsulation == encapsulationNone {
		return b, nil, nil
	}
	end := framingLen
	if len(b) >= framingLen {
		switch encapsulation {
		case encapsulationIPv6: // RFC 9486 section 3
			end = 2 + int(b[1])
		case encapsulationGeneveOption: // RFC 8926 section 3.5
			end += 4 * int(b[3]&0x1F)
		case encapsulationNSH, encapsulationGRE, encapsulationGeneveNextProtocol: // RFC 9452, draft-weis-ippm-ioam-eth-05
			end = 4 * int(b[1])
		case encapsulationVXLANGPE: // draft-brockners-ippm-ioam-vxlan-gpe-05
			end += 4 * int(b[1])
		}
	}
	if end < framingLen || end > len(b) {
		return nil, nil, fmt.Errorf("%w: encapsulation %d gives %d octets, of %d", ioam.ErrLength, encapsulation, end, len(b))
	}
	return b[framingLen:end], b[end:], nil
}
