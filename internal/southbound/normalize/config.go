package normalize

import (
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"strings"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/element"
	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/internal/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// Config holds what the wire does not say. It must not change once in use.
type Config struct {
	Options
	Namespaces map[uint16]*Namespace
	Exporters  map[model.Exporter]Exporter
	// DestinationElement serves the exporters that name none of their own.
	DestinationElement ipfix.Element
}

// Options are the settings for what the IOAM specifications leave open.
type Options struct {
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

// DefaultOptions are the code points in use where IANA has assigned none.
var DefaultOptions = Options{
	AggregationType: ioamdraft.DefaultAggregationType, TemplateType: ioamdraft.DefaultTemplateType,
	AggregationTemplate: ioamdraft.DefaultAggregationTemplate, TransitTemplate: ioamdraft.DefaultTransitTemplate,
}

// Validate refuses a code point with two meanings.
func (o *Options) Validate() error {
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

// Flags returns an Aggregation option's nibble with flag 1 in the lowest bit.
func (o BitOrder) Flags(nibble ioamdraft.AggregationFlags) model.Flags {
	if o == MSBFirst {
		return model.Flags(bits.Reverse8(uint8(nibble)) >> 4)
	}
	return model.Flags(nibble)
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

// Exporter says how to read the records of one exporter.
type Exporter struct {
	// Dialect is empty to recognise one from each template.
	Dialect DialectName `yaml:"dialect"`
	// DestinationElement replaces the destination of a record with no segment list.
	DestinationElement ipfix.Element `yaml:"destination-element"`
	Delay              DelayElements `yaml:"delay"`
}

// DelayElements say where a record has the statistics of RFC 9951.
type DelayElements struct {
	Mean DelayElement `yaml:"mean"`
	Min  DelayElement `yaml:"min"`
	Max  DelayElement `yaml:"max"`
	Sum  DelayElement `yaml:"sum"`
}

// A DelayElement is an element that holds a delay.
type DelayElement struct {
	Element ipfix.Element `yaml:"element"`
	Unit    TimeUnit      `yaml:"unit"`
	// Signed reads the value as two's complement.
	Signed bool `yaml:"signed"`
}

// Validate asks for the unit, as a guess could be out by a thousand.
func (d *DelayElement) Validate() error {
	if d.Element == 0 || d.Unit == 0 {
		return errors.New("a delay needs an element and a unit")
	}
	return nil
}

// A TimeUnit is what a delay element counts.
type TimeUnit time.Duration

// UnmarshalText reads "ns", "us", "ms" or "s", in any case. For the u it also
// takes the micro sign and the Greek mu, which look alike.
func (u *TimeUnit) UnmarshalText(text []byte) error {
	unit := strings.ToLower(string(text))
	if !slices.Contains([]string{"ns", "us", "\u00b5s", "\u03bcs", "ms", "s"}, unit) {
		return fmt.Errorf("%q is not ns, us, ms or s", text)
	}
	d, err := time.ParseDuration("1" + unit)
	*u = TimeUnit(d)
	return err
}
