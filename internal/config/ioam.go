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

// IOAM holds the settings that all namespaces share.
type IOAM struct {
	IOAMOptions
	DEXJoin DEXJoin `yaml:"dex-join"`
}

// IOAMOptions are the settings for what the IOAM specifications leave open.
type IOAMOptions struct {
	AggregationType     ioam.OptionType `yaml:"aggregation-option-type"`
	TemplateType        ioam.OptionType `yaml:"template-option-type"`
	AggregationTemplate uint8           `yaml:"aggregation-template-id"`
	TransitTemplate     uint8           `yaml:"transit-template-id"`
	AggregationFlags    BitOrder        `yaml:"aggregation-flags"`
	// DEXTimestamps reads extension flags 2 and 3 of a direct-export option as a
	// timestamp, although RFC 9630 has taken them.
	DEXTimestamps bool        `yaml:"dex-timestamps"`
	RawElements   RawElements `yaml:"raw-export"`
}

// DefaultIOAMOptions are the code points in use where IANA has assigned none.
var DefaultIOAMOptions = IOAMOptions{
	AggregationType: ioamdraft.DefaultAggregationType, TemplateType: ioamdraft.DefaultTemplateType,
	AggregationTemplate: ioamdraft.DefaultAggregationTemplate, TransitTemplate: ioamdraft.DefaultTransitTemplate,
}

// Validate refuses a code point with two meanings.
func (o *IOAMOptions) Validate() error {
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

// UnmarshalText reads "lsb-first" or "msb-first", in any case.
func (o *BitOrder) UnmarshalText(text []byte) error {
	i := slices.Index([]string{LSBFirst: "lsb-first", MSBFirst: "msb-first"}, strings.ToLower(string(text)))
	if i < 0 {
		return fmt.Errorf("%q is not lsb-first or msb-first", text)
	}
	*o = BitOrder(i)
	return nil
}

// RawElements number the elements of draft-spiegel-ippm-ioam-rawexport-07, which
// has no numbers. Zero is none.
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

// Validate refuses an element with two meanings.
func (r *RawElements) Validate() error {
	all := []ipfix.Element{
		r.Encapsulation, r.PreallocatedTrace, r.IncrementalTrace, r.EdgeToEdge, r.ProofOfTransit, r.DirectExport, r.PacketSection, r.FrameSection,
	}
	for i, e := range all {
		if e != 0 && slices.Contains(all[:i], e) {
			return fmt.Errorf("element %s is given twice", element.Name(e))
		}
	}
	return nil
}

// DEXJoin bounds a buffer in age and size.
type DEXJoin struct {
	// Wait is how long after a packet's first card the others may come.
	Wait time.Duration `yaml:"wait"`
	// MaxCards is how many cards may wait. Further ones are dropped, and so are
	// those of an exporter that has as many waiting as there is room left.
	MaxCards int `yaml:"max-postcards"`
}

// DefaultDEXJoin has room for up to 50,000 cards a second, or half as many from
// a lone exporter.
var DefaultDEXJoin = DEXJoin{Wait: 2 * time.Second, MaxCards: 100_000}

// Validate refuses a buffer that could join nothing.
func (c *DEXJoin) Validate() error {
	if c.Wait <= 0 || c.MaxCards < 1 {
		return errors.New("wait and max-postcards must be more than 0")
	}
	return nil
}
