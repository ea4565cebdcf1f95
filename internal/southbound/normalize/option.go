package normalize

import (
	"github.com/ioam-gateway/ioam-gateway/internal/model"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/ioam"
)

// readOption adds what an IOAM option says, if it is of a known type.
func (n *Normalizer) readOption(option ioam.Option) error {
	if option.Type != ioam.DefaultAggregationType {
		return nil
	}
	a, err := ioam.ParseAggregation(option.Data)
	if err != nil {
		return err
	}
	n.observation.Aggregates = append(n.observation.Aggregates, aggregate(a))
	return nil
}

func aggregate(a ioam.Aggregation) model.Aggregate {
	out := model.Aggregate{
		Namespace:  a.Namespace,
		Parameter:  a.Parameter,
		Aggregator: aggregator(a.Aggregator),
		Flags:      model.Flags(a.Flags), // both hold flags 1 to 4 from the lowest bit up
		Value:      uint64(a.Value),
	}
	// In any other case the node is just the one that added the option.
	if a.Flags != 0 || a.Aggregator == ioam.Min || a.Aggregator == ioam.Max {
		out.Node = model.Some(uint64(a.NodeID))
	}
	// Counting starts at 1, so 0 is a count that overflowed.
	if a.HopCount != 0 {
		out.HopCount = model.Some(a.HopCount)
	}
	return out
}

func aggregator(a ioam.Aggregator) model.Aggregator {
	switch a {
	case ioam.Sum:
		return model.Sum
	case ioam.Min:
		return model.Min
	case ioam.Max:
		return model.Max
	case ioam.Average:
		return model.Average
	default:
		return model.Unknown
	}
}
