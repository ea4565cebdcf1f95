package normalize

import (
	"math"

	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// The elements of OST's P4 switch, which sends them without an enterprise number.
const (
	ostParameter      ipfix.Element = 5050
	ostValue          ipfix.Element = 5051
	ostAggregator     ipfix.Element = 5052
	ostFlaggedPackets ipfix.Element = 5053 // 5053 to 5056 count the packets with flags 1 to 4
	ostReportFlags    ipfix.Element = 5060
)

// ostFlags is the number of flags in an Aggregation option.
const ostFlags = 4

// ost is the dialect of OST's P4 switch. The switch sends raw records, which hold a packet
// section, and flow records, which summarise the Aggregation options of a flow's packets.
var ost = dialect{
	name:           "ost",
	recognise:      func(t *ipfix.Template) bool { return isOSTFlow(t) || isOSTRaw(t) },
	reversedTraces: true,
	extend:         planOSTFlow,
	fastPathSafe:   func(t *ipfix.Template) bool { return !isOSTFlow(t) },
}

func isOSTFlow(t *ipfix.Template) bool {
	return t.Index(ostParameter) != absent && t.Index(ostValue) != absent && t.Index(ostAggregator) != absent
}

func isOSTRaw(t *ipfix.Template) bool {
	return t.Index(ostReportFlags) != absent && t.Index(ipfix.IPHeaderPacketSection) != absent
}

// An ostFlowPlan holds the field indexes of OST's flow record.
type ostFlowPlan struct {
	parameter, value, aggregator, packets int
	flaggedPackets                        [ostFlags]int
}

// planOSTFlow adds an ostFlowPlan to p, if p's template describes flow records.
func planOSTFlow(p *Plan) {
	t := p.template
	if !isOSTFlow(t) {
		return
	}
	p.ostFlow = &ostFlowPlan{
		parameter:  t.Index(ostParameter),
		value:      t.Index(ostValue),
		aggregator: t.Index(ostAggregator),
		packets:    p.packets,
	}
	for i := range p.ostFlow.flaggedPackets {
		p.ostFlow.flaggedPackets[i] = t.Index(ostFlaggedPackets + ipfix.Element(i))
	}
	// The raw records describe the same packets, which must not be counted twice.
	p.packets = absent
	p.octets = absent
}

// readOSTFlow adds one aggregate for a flow record's value, and one for each flag that the switch
// saw. The record names no namespace, so the aggregates go to namespace 0.
func (n *Normalizer) readOSTFlow(p *ostFlowPlan, f *fieldReader) {
	r := &n.result
	parameter := unsignedAs[uint32](f, p.parameter)
	aggregator := unsignedAs[uint8](f, p.aggregator)
	value := f.unsigned64(p.value)
	if !parameter.Valid || !aggregator.Valid {
		return
	}
	a := model.Aggregate{
		Parameter:  parameter.Value,
		Aggregator: modelAggregator(ioamdraft.Aggregator(aggregator.Value)),
	}

	// A packet can have several flags. So if more than one flag was seen, the number of flagged
	// packets is only known to lie between these bounds.
	var minFlagged, maxFlagged uint64
	for i, field := range p.flaggedPackets {
		// The limit keeps maxFlagged from overflowing.
		if count := f.unsigned(field, math.MaxUint64/ostFlags).Value; count > 0 {
			minFlagged = max(minFlagged, count)
			maxFlagged += count
			flagged := a
			flagged.Flags = 1 << i
			r.Aggregates = append(r.Aggregates, flagged)
		}
	}
	packets := f.unsigned64(p.packets).Value
	switch {
	case !value.Valid || packets <= minFlagged:
		return
	case a.Aggregator == model.Sum:
		// The switch adds up the sums of all unflagged packets. Their mean needs their exact number.
		if minFlagged != maxFlagged {
			return
		}
		a.Value = divideRounded(value.Value, packets-minFlagged)
	case value.Value == 0:
		return // the switch uses 0 for a minimum or maximum that is not set
	default:
		a.Value = value.Value
	}
	r.Aggregates = append(r.Aggregates, a)
}

// divideRounded returns dividend / divisor, rounded half up. It cannot overflow.
func divideRounded(dividend, divisor uint64) uint64 {
	quotient := dividend / divisor
	if remainder := dividend % divisor; remainder >= divisor-remainder {
		quotient++
	}
	return quotient
}
