package normalize

import (
	"cmp"

	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// absent is the field index of an element that a template lacks.
const absent = -1

// A Plan locates the values that the model needs in the records of one template. If an element is
// repeated, the plan uses its first occurrence, which belongs to the outer header.
type Plan struct {
	template *ipfix.Template
	dialect  *dialect

	// The indexes of the common fields.
	addresses       addressPair
	hopLimit        int
	ingress, egress int
	packets, octets int
	delay           delayPlan

	// The plans of the extra readers, each nil unless the template needs that reader. Setting one
	// turns the fast path off, and so does any field that is added here: see hasOnlyCommonFields.
	otherAddresses *addressPair // of the second IP version, in a template with both
	destination    *destinationPlan
	section        *sectionPlan
	ostFlow        *ostFlowPlan
	nodes          *nodePlan
	options        *optionsPlan

	fastPath *fastPath // nil if the records need the general decoder
}

// An addressPair holds the indexes of the source and destination address of one IP version.
type addressPair struct {
	source, destination int
	length              int // ipv4Len or ipv6Len
}

// Compile returns the plan for a template that an exporter sent.
func (c *Config) Compile(from model.Exporter, t *ipfix.Template) *Plan {
	format := c.Exporters[from]
	d := selectDialect(format.Dialect, t)
	p := &Plan{
		template:    t,
		dialect:     d,
		hopLimit:    firstIndex(t, ipfix.IPTTL, ipfix.MaximumTTL, ipfix.MinimumTTL),
		ingress:     t.Index(ipfix.IngressInterface),
		egress:      t.Index(ipfix.EgressInterface),
		packets:     t.Index(ipfix.PacketDeltaCount),
		octets:      t.Index(ipfix.OctetDeltaCount),
		delay:       planDelay(t, format.Delay, standard.delay, d.delay),
		destination: planDestination(t, d, cmp.Or(format.DestinationElement, c.DestinationElement)),
		section:     planSection(t, &c.RawElements),
		options:     planOptions(t),
	}
	p.addresses, p.otherAddresses = planAddresses(t)
	if d.extend != nil {
		d.extend(p)
	}
	p.fastPath = planFastPath(p)
	return p
}

// Template returns the template that p was compiled for.
func (p *Plan) Template() *ipfix.Template { return p.template }

// Dialect returns the name of the template's dialect, or "" for the standard one.
func (p *Plan) Dialect() string { return string(p.dialect.name) }

// SingleUse reports whether the exporter sends a template with every record, so that evicting an
// old template loses nothing.
func (p *Plan) SingleUse() bool { return p.dialect.templatePerRecord }

// HasNodeRecords reports whether the exporter sends each message from a new source port.
func (p *Plan) HasNodeRecords() bool { return p.nodes != nil }

// Transient reports whether the exporter sends the template again whenever it sends data. Such a
// template is not worth storing, and its redefinition is not worth reporting.
func (p *Plan) Transient() bool { return p.SingleUse() || p.HasNodeRecords() }

// firstIndex returns the field index of the first of elements that t contains, or absent. It skips
// the zero Element, which stands for a setting that was left out.
func firstIndex(t *ipfix.Template, elements ...ipfix.Element) int {
	for _, e := range elements {
		if i := t.Index(e); e != 0 && i != absent {
			return i
		}
	}
	return absent
}

// planAddresses locates the addresses of each IP version, in the template's order. second is nil
// unless t has both versions.
func planAddresses(t *ipfix.Template) (first addressPair, second *addressPair) {
	v4 := addressPair{t.Index(ipfix.SourceIPv4Address), t.Index(ipfix.DestinationIPv4Address), ipv4Len}
	v6 := addressPair{t.Index(ipfix.SourceIPv6Address), t.Index(ipfix.DestinationIPv6Address), ipv6Len}
	lastV4 := max(v4.source, v4.destination)
	lastV6 := max(v6.source, v6.destination)
	switch {
	case lastV4 == absent:
		return v6, nil
	case lastV6 == absent:
		return v4, nil
	case lastV4 < lastV6:
		return v4, &v6
	default:
		return v6, &v4
	}
}
