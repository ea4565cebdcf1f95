package normalize

import (
	"math"

	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// The elements of OST's P4 switch, which has no enterprise number.
const (
	ostParameter   ipfix.Element = 5050
	ostValue       ipfix.Element = 5051
	ostAggregator  ipfix.Element = 5052
	ostFlagged     ipfix.Element = 5053 // to 5056: the packets with flags 1 to 4
	ostReportFlags ipfix.Element = 5060
)

var ost = dialect{
	name: "ost",
	recognise: func(t *ipfix.Template) bool {
		return isOSTFlow(t) || t.Index(ostReportFlags) != absent && t.Index(ipfix.IPHeaderPacketSection) != absent
	},
	reversed: true,
	extend:   planOSTFlow,
}

func isOSTFlow(t *ipfix.Template) bool {
	return t.Index(ostParameter) != absent && t.Index(ostValue) != absent && t.Index(ostAggregator) != absent
}

// ostFlowPlan is for the record that sums up a flow's Aggregation options.
type ostFlowPlan struct {
	parameter, value, aggregator, packets int
	flagged                               [4]int
}

func planOSTFlow(p *Plan) {
	t := p.template
	if !isOSTFlow(t) {
		return
	}
	p.ostFlow = &ostFlowPlan{parameter: t.Index(ostParameter), value: t.Index(ostValue), aggregator: t.Index(ostAggregator), packets: p.packets}
	for i := range p.ostFlow.flagged {
		p.ostFlow.flagged[i] = t.Index(ostFlagged + ipfix.Element(i))
	}
	p.packets, p.octets = absent, absent // the raw records describe the same packets
}

// readOSTFlow adds a flow record as one sample, and one more for each flag that
// it saw. The record names no namespace, so they go to namespace 0.
func (n *Normalizer) readOSTFlow(p *ostFlowPlan, f *fields) {
	r := &n.result
	parameter, function, value := narrow[uint32](f, p.parameter), narrow[uint8](f, p.aggregator), f.counter(p.value)
	if !parameter.Valid || !function.Valid {
		return
	}
	a := model.Aggregate{Parameter: parameter.Value, Aggregator: aggregator(ioamdraft.Aggregator(function.Value))}

	// A packet can have several flags, so with more than one kind the number of
	// flagged packets is only known to lie between these two.
	var atLeast, atMost uint64
	for i, field := range p.flagged {
		if count := f.unsigned(field, math.MaxUint64/4).Value; count > 0 {
			atLeast, atMost = max(atLeast, count), atMost+count
			flagged := a
			flagged.Flags = 1 << i
			r.Aggregates = append(r.Aggregates, flagged)
		}
	}
	packets := f.counter(p.packets).Value
	switch {
	case !value.Valid || packets <= atLeast:
		return
	case a.Aggregator == model.Sum:
		// The switch adds up the sums of all packets without a flag.
		if atLeast != atMost {
			return
		}
		clean := packets - atLeast
		a.Value = value.Value / clean
		if rest := value.Value % clean; rest >= clean-rest {
			a.Value++
		}
	case value.Value == 0:
		return // to the switch, an extreme of 0 is unset
	default:
		a.Value = value.Value
	}
	r.Aggregates = append(r.Aggregates, a)
}
