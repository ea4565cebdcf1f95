package normalize

import (
	"cmp"

	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// absent is the position of an element that a template lacks.
const absent = -1

// A Plan says where the records of one template hold what the model needs. Of
// an element that is repeated it takes the first, which is the outer header's.
type Plan struct {
	template *ipfix.Template
	dialect  *dialect

	addresses       []addressPair // one for each IP version, in the template's order
	segmentLists    []int
	destination     int // the configured element
	hopLimit        int
	ingress, egress int
	packets, octets int
	delay           delayPlan

	// Each of these is nil unless the template is of its kind.
	plain   *plainPlan
	section *sectionPlan
	ostFlow *ostFlowPlan
	nodes   *nodePlan
	options *optionsPlan
}

type addressPair struct {
	source, destination int
	length              int // of an address of this IP version
}

// Compile makes the plan for an exporter's template.
func (c *Config) Compile(from model.Exporter, t *ipfix.Template) *Plan {
	exporter := c.Exporters[from]
	d := dialectOf(exporter.Dialect, t)
	p := &Plan{
		template:    t,
		dialect:     d,
		addresses:   addressPairs(t),
		destination: first(t, cmp.Or(exporter.DestinationElement, c.DestinationElement)),
		hopLimit:    first(t, ipfix.IPTTL, ipfix.MaximumTTL, ipfix.MinimumTTL),
		ingress:     t.Index(ipfix.IngressInterface),
		egress:      t.Index(ipfix.EgressInterface),
		packets:     t.Index(ipfix.PacketDeltaCount),
		octets:      t.Index(ipfix.OctetDeltaCount),
		delay:       planDelay(t, exporter.Delay, standard.delay, d.delay),
		section:     planSection(t, &c.RawElements),
		options:     planOptions(t),
	}
	for _, e := range []ipfix.Element{d.segmentList, ipfix.SRHSegmentIPv6BasicList, ipfix.SRHSegmentIPv6ListSection, ipfix.SRHIPv6Section} {
		if i := first(t, e); i != absent {
			p.segmentLists = append(p.segmentLists, i)
		}
	}
	if d.extend != nil {
		d.extend(p)
	}
	p.plain = planPlain(p)
	return p
}

// Template returns the template that p was compiled for.
func (p *Plan) Template() *ipfix.Template { return p.template }

// Dialect returns the name of the template's dialect, or "" if it has none.
func (p *Plan) Dialect() string { return string(p.dialect.name) }

// SingleUse reports whether the exporter sends a template with every record, so
// that losing an old one costs nothing.
func (p *Plan) SingleUse() bool { return p.dialect.singleUse }

// ChangesPort reports whether the exporter sends each message from a new port.
func (p *Plan) ChangesPort() bool { return p.nodes != nil }

// Transient reports whether the template comes anew with all its data, so that
// there is no use in storing it, and no news in its redefinition.
func (p *Plan) Transient() bool { return p.SingleUse() || p.ChangesPort() }

// first returns the position of the first of elements that t has. It passes over
// the zero Element, which is a setting that was left out.
func first(t *ipfix.Template, elements ...ipfix.Element) int {
	for _, e := range elements {
		if i := t.Index(e); e != 0 && i != absent {
			return i
		}
	}
	return absent
}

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
