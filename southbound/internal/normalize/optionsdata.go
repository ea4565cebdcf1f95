package normalize

import (
	"bytes"
	"encoding/binary"
	"math"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// maxNameLen caps a name, in octets, as SNMP caps ifName and ifDescr.
const maxNameLen = 255

// OptionsData is what an options record says. Its names are valid UTF-8.
type OptionsData struct {
	// Interface is valid if the record has a name or a description for it.
	Interface                           model.Optional[uint32]
	InterfaceName, InterfaceDescription string

	// VRF is valid if the record has a name for it.
	VRF     model.Optional[uint32]
	VRFName string

	// SamplingRate is the N of 1 in N, or 0 if the record has none.
	SamplingRate uint64
	Sampler      uint64
	Domain       model.Optional[uint32] // valid if the record names its domain

	Faults []error
}

// optionsPlan is for an options template.
type optionsPlan struct {
	ifIndex, ifName, ifDescription int
	vrf, vrfName                   int

	sampler, domain             int
	size, population            int
	packetInterval, packetSpace int
	interval, randomInterval    int
	probability                 int
}

func planOptions(t *ipfix.Template) *optionsPlan {
	if !t.IsOptions() {
		return nil
	}
	return &optionsPlan{
		ifIndex: first(t, ipfix.IngressInterface, ipfix.EgressInterface),
		ifName:  t.Index(ipfix.InterfaceName), ifDescription: t.Index(ipfix.InterfaceDescription),
		vrf: first(t, ipfix.IngressVRFID, ipfix.EgressVRFID), vrfName: t.Index(ipfix.VRFName),
		sampler: first(t, ipfix.SelectorID, ipfix.SamplerID), domain: t.Index(ipfix.ObservationDomainID),
		size: t.Index(ipfix.SamplingSize), population: t.Index(ipfix.SamplingPopulation),
		packetInterval: t.Index(ipfix.SamplingPacketInterval), packetSpace: t.Index(ipfix.SamplingPacketSpace),
		interval: t.Index(ipfix.SamplingInterval), randomInterval: t.Index(ipfix.SamplerRandomInterval),
		probability: t.Index(ipfix.SamplingProbability),
	}
}

// OptionsRecord returns what the current record of an options template says.
func (n *Normalizer) OptionsRecord(plan *Plan, records *ipfix.Records) *OptionsData {
	d, p := &n.options, plan.options
	*d = OptionsData{Faults: d.Faults[:0]}
	f := fields{records: records, template: plan.template, faults: &d.Faults}

	d.InterfaceName, d.InterfaceDescription = name(f.bytes(p.ifName)), name(f.bytes(p.ifDescription))
	if d.InterfaceName != "" || d.InterfaceDescription != "" {
		d.Interface = narrow[uint32](&f, p.ifIndex)
	}
	if d.VRFName = name(f.bytes(p.vrfName)); d.VRFName != "" {
		d.VRF = narrow[uint32](&f, p.vrf)
	}
	if d.SamplingRate = p.samplingRate(&f); d.SamplingRate > 0 {
		d.Sampler, d.Domain = f.counter(p.sampler).Value, narrow[uint32](&f, p.domain)
	}
	return d
}

// samplingRate reads the forms of RFC 5477 section 8.2, and then NetFlow's.
// samplingPacketInterval alone is no rate: it counts the packets taken in a row.
func (p *optionsPlan) samplingRate(f *fields) uint64 {
	read := func(i int) uint64 { return f.unsigned(i, math.MaxUint32).Value }
	if size, population := read(p.size), read(p.population); size > 0 && population >= size {
		return (population + size/2) / size
	}
	if taken, space := read(p.packetInterval), f.unsigned(p.packetSpace, math.MaxUint32); taken > 0 && space.Valid {
		return (taken + space.Value + taken/2) / taken
	}
	if probability := float(f.bytes(p.probability)); probability >= 1.0/math.MaxUint32 && probability <= 1 {
		return uint64(math.Round(1 / probability))
	}
	if interval := read(p.interval); interval > 0 {
		return interval
	}
	return read(p.randomInterval)
}

// float reads a float64, which may have been sent as a float32 (RFC 7011 section 6.2).
func float(b []byte) float64 {
	switch len(b) {
	case 4:
		return float64(math.Float32frombits(binary.BigEndian.Uint32(b)))
	case 8:
		return math.Float64frombits(binary.BigEndian.Uint64(b))
	}
	return 0
}

// name reads a string. Routers end one with a NUL, and may leave anything after it.
func name(b []byte) string {
	b, _, _ = bytes.Cut(b, []byte{0})
	s := strings.ToValidUTF8(string(b), "\uFFFD")
	if len(s) > maxNameLen {
		return strings.Clone(strings.ToValidUTF8(s[:maxNameLen], ""))
	}
	return s
}
