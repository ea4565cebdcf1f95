package normalize

import (
	"fmt"
	"math/bits"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/model"
)

// addAggregate appends an aggregate for the caller to fill.
func (n *Normalizer) addAggregate(namespace uint16, function model.Aggregator, value uint64) *model.Aggregate {
	r := &n.result
	r.Aggregates = append(r.Aggregates, model.Aggregate{Namespace: namespace, Aggregator: function, Value: value})
	return &r.Aggregates[len(r.Aggregates)-1]
}

func (n *Normalizer) readAggregation(data []byte) error {
	option, err := ioamdraft.ParseAggregation(data)
	if err != nil {
		return err
	}
	n.count(model.AggregationOption)
	a := n.addAggregate(option.Namespace, aggregator(option.Aggregator), uint64(option.Value))
	a.Parameter, a.Flags = option.Parameter, n.config.AggregationFlagsOf(option.Flags)
	// In any other case the node is just the one that added the option.
	if a.Flags != 0 || a.Aggregator == model.Min || a.Aggregator == model.Max {
		a.Node = model.Some(uint64(option.NodeID))
	}
	// Counting starts at 1, so 0 is a count that overflowed.
	if option.HopCount != 0 {
		a.HopCount = model.Some(option.HopCount)
	}
	return nil
}

func aggregator(a ioamdraft.Aggregator) model.Aggregator {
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

// unknownTemplateError is an octet for the same reason as unknownOptionError.
type unknownTemplateError uint8

func (e unknownTemplateError) Error() string {
	return fmt.Sprintf("%v %d", ErrUnknownTemplateID, uint8(e))
}
func (unknownTemplateError) Unwrap() error { return ErrUnknownTemplateID }

func (n *Normalizer) readTemplate(data []byte) error {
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
	if err == nil {
		n.count(model.TemplateOption)
	}
	return err
}

func (n *Normalizer) readAggregationTemplate(t ioamdraft.Template) error {
	data, err := t.Aggregation()
	if err == nil {
		n.addAggregate(t.Namespace, aggregator(data.Aggregator), uint64(data.Value)).Parameter = data.Parameter
	}
	return err
}

func (n *Normalizer) readTransitTemplate(t ioamdraft.Template) error {
	data, err := t.Transit()
	if err != nil {
		return err
	}
	a := n.addAggregate(t.Namespace, model.Sum, uint64(data.Delay))
	a.Name, a.Unit, a.HopCount = config.TransitDelay, "ns", model.Some(data.HopCount)
	a = n.addAggregate(t.Namespace, model.Sum, uint64(bits.OnesCount32(data.Status)))
	a.Name, a.HopCount, a.StatusBitmap = config.CongestedHops, model.Some(data.HopCount), model.Some(data.Status)
	return nil
}

func (n *Normalizer) readOperatorTemplate(t ioamdraft.Template) error {
	for _, layout := range n.config.namespace(t.Namespace).Templates {
		if layout.ID != t.ID {
			continue
		}
		if err := t.CheckLen(layout.Bits() / 8); err != nil {
			return fmt.Errorf("template %d: %w", t.ID, err)
		}
		offset := 0
		for _, f := range layout.Fields {
			if f.Name != "" {
				a := n.addAggregate(t.Namespace, aggregator(ioamdraft.Aggregator(f.Aggregator)), t.Field(offset, int(f.Bits)))
				a.Name, a.Unit = f.Name, f.Unit
			}
			offset += int(f.Bits)
		}
		return nil
	}
	n.fail(unknownTemplateError(t.ID)) // the option itself is sound, and counts
	return nil
}

func (n *Normalizer) readFixedTrace(data []byte) error {
	t, err := ioamdraft.ParseFixedTrace(data)
	if err != nil {
		return err
	}
	n.count(model.FixedSizeTrace)
	if t.Type&ioamdraft.UndefinedSignals != 0 {
		n.fail(ErrUndefinedBits)
	}
	settings := &n.config.namespace(t.Namespace).Signals
	for bit, signal := range t.Signals {
		if !t.Has(bit) {
			continue
		}
		name, function, scale := settings.Meaning(bit)
		a := n.addAggregate(t.Namespace, aggregator(function), 0)
		a.Name, a.Locator = name, model.Some(signal.Locator)
		if scale != nil {
			a.Value, a.Unit = scale.Apply(signal.Value), scale.Unit
		} else {
			a.Value, a.Unit = (uint64(signal.Value)*1e6+ioamdraft.MaxSignal/2)/ioamdraft.MaxSignal, "ppm"
		}
		if mask := settings.NodeMask; mask != 0 {
			a.Node = model.Some(uint64(signal.Locator & mask >> bits.TrailingZeros16(mask)))
		}
	}
	return nil
}

// SignalName returns the name of a bit of a namespace's fixed-size traces.
func (c *Config) SignalName(namespace uint16, bit int) string {
	name, _, _ := c.namespace(namespace).Signals.Meaning(bit)
	return name
}
