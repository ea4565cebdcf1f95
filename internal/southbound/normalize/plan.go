package normalize

import "github.com/ioam-gateway/ioam-gateway/internal/southbound/ipfix"

// absent is the position of an element that a template lacks.
const absent = -1

// A Plan says where the records of one template hold what the model needs. Of
// an element that is repeated it takes the first, which is the outer header's.
type Plan struct {
	template *ipfix.Template

	addresses           []addressPair // one for each IP version, in the template's order
	ingress, egress     int
	packets, octets     int
	mean, min, max, sum int

	section, sectionOffset, sectionOctets int
}

type addressPair struct {
	source, destination int
	length              int // of an address of this IP version
}

// Compile makes the plan for a template.
func Compile(t *ipfix.Template) *Plan {
	return &Plan{
		template:      t,
		addresses:     addressPairs(t),
		ingress:       t.Index(ipfix.IngressInterface),
		egress:        t.Index(ipfix.EgressInterface),
		packets:       t.Index(ipfix.PacketDeltaCount),
		octets:        t.Index(ipfix.OctetDeltaCount),
		mean:          t.Index(ipfix.PathDelayMeanDeltaMicroseconds),
		min:           t.Index(ipfix.PathDelayMinDeltaMicroseconds),
		max:           t.Index(ipfix.PathDelayMaxDeltaMicroseconds),
		sum:           t.Index(ipfix.PathDelaySumDeltaMicroseconds),
		section:       t.Index(ipfix.IPHeaderPacketSection),
		sectionOffset: t.Index(ipfix.SectionOffset),
		sectionOctets: t.Index(ipfix.SectionExportedOctets),
	}
}

// Template returns the template that p was compiled for.
func (p *Plan) Template() *ipfix.Template { return p.template }

func addressPairs(t *ipfix.Template) []addressPair {
	v4 := addressPair{t.Index(ipfix.SourceIPv4Address), t.Index(ipfix.DestinationIPv4Address), 4}
	v6 := addressPair{t.Index(ipfix.SourceIPv6Address), t.Index(ipfix.DestinationIPv6Address), 16}
	switch last4, last6 := max(v4.source, v4.destination), max(v6.source, v6.destination); {
	case last4 == absent:
		return []addressPair{v6}
	case last6 == absent:
		return []addressPair{v4}
	case last4 < last6:
		return []addressPair{v4, v6}
	default:
		return []addressPair{v6, v4}
	}
}
