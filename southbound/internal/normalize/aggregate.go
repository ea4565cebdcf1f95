package normalize

import (
	"fmt"
	"math/bits"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/model"
)

// addAggregate appends an aggregate to the result, and returns it for the caller to complete.
func (n *Normalizer) addAggregate(namespace uint16, aggregator model.Aggregator, value uint64) *model.Aggregate {
	r := &n.result
	r.Aggregates = append(r.Aggregates, model.Aggregate{Namespace: namespace, Aggregator: aggregator, Value: value})
	return &r.Aggregates[len(r.Aggregates)-1]
}

// modelAggregator converts an aggregator's code point to the model's numbering.
func modelAggregator(a ioamdraft.Aggregator) model.Aggregator {
	switch a {
	case ioamdraft.Sum:
		return model.Sum
	case ioamdraft.Min:
		return model.Min
	case ioamdraft.Max:
		return model.Max
	case ioamdraft.Average:
		return model.Average
	default:
		return model.Unknown
	}
}

// readAggregation decodes an Aggregation option (draft-cxx-ippm-ioamaggr-04).
func (n *Normalizer) readAggregation(data []byte) error {
	option, err := ioamdraft.ParseAggregation(data)
	if err != nil {
		return err
	}
	n.countOption(model.AggregationOption)
	a := n.addAggregate(option.Namespace, modelAggregator(option.Aggregator), uint64(option.Value))
	a.Parameter = option.Parameter
	a.Flags = n.config.AggregationFlagsOf(option.Flags)
	// The node ID names the node that set a flag or held the extreme. In any other case it
	// only names the node that added the option.
	if a.Flags != 0 || a.Aggregator == model.Min || a.Aggregator == model.Max {
		a.Node = model.Some(uint64(option.NodeID))
	}
	// The hop count starts at 1, so 0 means that it overflowed.
	if option.HopCount != 0 {
		a.HopCount = model.Some(option.HopCount)
	}
	return nil
}

// unknownTemplateError holds an unknown IOAM Template-ID. Like unknownOptionError, it is one
// octet so that converting it to an error does not allocate.
type unknownTemplateError uint8

func (e unknownTemplateError) Error() string {
	return fmt.Sprintf("%v %d", ErrUnknownTemplateID, uint8(e))
}

func (unknownTemplateError) Unwrap() error { return ErrUnknownTemplateID }

// readTemplateOption decodes an IOAM Template option (draft-mbci-ippm-ioam-template-option-01),
// which is unrelated to IPFIX templates.
func (n *Normalizer) readTemplateOption(data []byte) error {
	t, err := ioamdraft.ParseTemplate(data)
	if err != nil {
		return err
	}
	switch t.ID {
	case ioamdraft.NoOptionData:
	case n.config.AggregationTemplate:
		err = n.readAggregationTemplate(t)
	case n.config.TransitTemplate:
		err = n.readTransitTemplate(t)
	default:
		err = n.readOperatorTemplate(t)
	}
	if err != nil {
		return err
	}
	n.countOption(model.TemplateOption)
	return nil
}

func (n *Normalizer) readAggregationTemplate(t ioamdraft.Template) error {
	data, err := t.Aggregation()
	if err != nil {
		return err
	}
	a := n.addAggregate(t.Namespace, modelAggregator(data.Aggregator), uint64(data.Value))
	a.Parameter = data.Parameter
	return nil
}

// readTransitTemplate adds two sums: the transit delay, and the number of congested hops.
func (n *Normalizer) readTransitTemplate(t ioamdraft.Template) error {
	data, err := t.Transit()
	if err != nil {
		return err
	}
	delay := n.addAggregate(t.Namespace, model.Sum, uint64(data.Delay))
	delay.Name = config.TransitDelay
	delay.Unit = "ns"
	delay.HopCount = model.Some(data.HopCount)

	congested := n.addAggregate(t.Namespace, model.Sum, uint64(bits.OnesCount32(data.Status)))
	congested.Name = config.CongestedHops
	congested.HopCount = model.Some(data.HopCount)
	congested.StatusBitmap = model.Some(data.Status)
	return nil
}

// readOperatorTemplate adds an aggregate for each named field of a configured template.
func (n *Normalizer) readOperatorTemplate(t ioamdraft.Template) error {
	for _, layout := range n.config.namespace(t.Namespace).Templates {
		if layout.ID != t.ID {
			continue
		}
		if err := t.CheckLen(layout.Bits() / 8); err != nil {
			return fmt.Errorf("template %d: %w", t.ID, err)
		}
		offset := 0
		for _, field := range layout.Fields {
			if field.Name != "" {
				aggregator := modelAggregator(ioamdraft.Aggregator(field.Aggregator))
				a := n.addAggregate(t.Namespace, aggregator, t.Field(offset, int(field.Bits)))
				a.Name = field.Name
				a.Unit = field.Unit
			}
			offset += int(field.Bits)
		}
		return nil
	}
	// The error is not returned, because the option is well formed and must still be counted.
	n.addError(unknownTemplateError(t.ID))
	return nil
}

// readFixedTrace adds an aggregate for each signal of a fixed-size trace
// (draft-xiao-ippm-ioam-trace-extensions-01).
func (n *Normalizer) readFixedTrace(data []byte) error {
	t, err := ioamdraft.ParseFixedTrace(data)
	if err != nil {
		return err
	}
	n.countOption(model.FixedSizeTrace)
	if t.Type&ioamdraft.UndefinedSignals != 0 {
		n.addError(ErrUndefinedBits)
	}
	settings := &n.config.namespace(t.Namespace).Signals
	for bit, signal := range t.Signals {
		if !t.Has(bit) {
			continue
		}
		name, aggregator, scale := settings.Describe(bit)
		a := n.addAggregate(t.Namespace, modelAggregator(aggregator), 0)
		a.Name = name
		a.Locator = model.Some(signal.Locator)
		if scale != nil {
			a.Value = scale.Apply(signal.Value)
			a.Unit = scale.Unit
		} else {
			a.Value = partsPerMillion(signal.Value)
			a.Unit = "ppm"
		}
		if mask := settings.NodeMask; mask != 0 {
			a.Node = model.Some(uint64((signal.Locator & mask) >> bits.TrailingZeros16(mask)))
		}
	}
	return nil
}

// partsPerMillion returns a signal as a rounded share of its full scale.
func partsPerMillion(signal uint32) uint64 {
	return (uint64(signal)*1e6 + ioamdraft.MaxSignal/2) / ioamdraft.MaxSignal
}
