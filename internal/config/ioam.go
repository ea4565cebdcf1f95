package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/element"
	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// IOAM is the section "ioam": the settings that all namespaces share.
type IOAM struct {
	IOAMConventions
	DEXJoin DEXJoin `yaml:"dex-join"`
}

// IOAMConventions holds the keys of "ioam" that fill in what the IOAM specifications leave open.
type IOAMConventions struct {
	// AggregationType and TemplateType are the IOAM Option-Types of the Aggregation option
	// (draft-cxx-ippm-ioamaggr) and the Template option (draft-mbci-ippm-ioam-template-option).
	AggregationType ioam.OptionType `yaml:"aggregation-option-type"`
	TemplateType    ioam.OptionType `yaml:"template-option-type"`
	// AggregationTemplate and TransitTemplate are the Template option's Template-IDs (not IPFIX's)
	// for its two predefined layouts.
	AggregationTemplate uint8 `yaml:"aggregation-template-id"`
	TransitTemplate     uint8 `yaml:"transit-template-id"`
	// AggregationFlags says at which end of its 4 bits the Aggregation option's flag 1 is, which
	// the draft leaves open.
	AggregationFlags BitOrder `yaml:"aggregation-flags"`
	// DEXTimestamps reads extension flags 2 and 3 of a direct-export option as a
	// timestamp, although RFC 9630 has assigned them to multicast.
	DEXTimestamps bool        `yaml:"dex-timestamps"`
	RawElements   RawElements `yaml:"raw-export"`
}

// DefaultIOAMConventions holds the code points that are used in practice, since IANA has
// assigned none.
var DefaultIOAMConventions = IOAMConventions{
	AggregationType:     ioamdraft.DefaultAggregationType,
	TemplateType:        ioamdraft.DefaultTemplateType,
	AggregationTemplate: ioamdraft.DefaultAggregationTemplate,
	TransitTemplate:     ioamdraft.DefaultTransitTemplate,
}

// Validate rejects a code point that is reserved or used twice.
func (o *IOAMConventions) Validate() error {
	switch {
	case min(o.AggregationType, o.TemplateType) <= ioam.DirectExportType:
		return fmt.Errorf("option types 0 to %d belong to RFC 9197 and RFC 9326", ioam.DirectExportType)
	case o.AggregationType == o.TemplateType:
		return fmt.Errorf("aggregation-option-type and template-option-type are both %d", o.TemplateType)
	case min(o.AggregationTemplate, o.TransitTemplate) == ioamdraft.NoOptionData:
		return errors.New("template id 0 means that an option has no data")
	case o.AggregationTemplate == o.TransitTemplate:
		return fmt.Errorf("aggregation-template-id and transit-template-id are both %d", o.TransitTemplate)
	}
	return nil
}

// BitOrder says at which end of its field the first flag is.
type BitOrder uint8

// The bit orders.
const (
	LSBFirst BitOrder = iota
	MSBFirst
)

// UnmarshalText parses "lsb-first" or "msb-first", in any case.
func (o *BitOrder) UnmarshalText(text []byte) error {
	switch strings.ToLower(string(text)) {
	case "lsb-first":
		*o = LSBFirst
	case "msb-first":
		*o = MSBFirst
	default:
		return fmt.Errorf("%q is not lsb-first or msb-first", text)
	}
	return nil
}

// RawElements assigns IDs to the Information Elements of draft-spiegel-ippm-ioam-rawexport-07,
// which defines none. Zero leaves an element unassigned.
type RawElements struct {
	Encapsulation     ipfix.Element `yaml:"ioamEncapsulationType"`
	PreallocatedTrace ipfix.Element `yaml:"ioamPreallocatedTraceData"`
	IncrementalTrace  ipfix.Element `yaml:"ioamIncrementalTraceData"`
	EdgeToEdge        ipfix.Element `yaml:"ioamE2EData"`
	ProofOfTransit    ipfix.Element `yaml:"ioamPOTData"`
	DirectExport      ipfix.Element `yaml:"ioamDirectExportData"`
	PacketSection     ipfix.Element `yaml:"ipHeaderPacketSectionWithPadding"`
	FrameSection      ipfix.Element `yaml:"ethernetFrameSection"`
}

// Validate rejects an ID that is used twice.
func (r *RawElements) Validate() error {
	ids := []ipfix.Element{
		r.Encapsulation, r.PreallocatedTrace, r.IncrementalTrace, r.EdgeToEdge,
		r.ProofOfTransit, r.DirectExport, r.PacketSection, r.FrameSection,
	}
	for i, id := range ids {
		if id != 0 && slices.Contains(ids[:i], id) {
			return fmt.Errorf("element %s is given twice", element.Name(id))
		}
	}
	return nil
}

// DEXJoin bounds the buffer in which the direct-export postcards (RFC 9326) of one packet
// are joined into a trace.
type DEXJoin struct {
	// Wait is how long after a packet's first postcard the others may arrive.
	Wait time.Duration `yaml:"wait"`
	// MaxPostcards caps the buffered postcards; further ones are dropped. An exporter's postcards
	// are also dropped once it occupies as much of the buffer as is still free, so a single
	// exporter can fill only half.
	MaxPostcards int `yaml:"max-postcards"`
}

// DefaultDEXJoin has room for up to 50,000 postcards a second, or half as many from a
// single exporter.
var DefaultDEXJoin = DEXJoin{Wait: 2 * time.Second, MaxPostcards: 100_000}

// Validate rejects a buffer that could join nothing.
func (j *DEXJoin) Validate() error {
	if j.Wait <= 0 || j.MaxPostcards < 1 {
		return errors.New("wait and max-postcards must be more than 0")
	}
	return nil
}
