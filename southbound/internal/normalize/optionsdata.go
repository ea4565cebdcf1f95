package normalize

import (
	"bytes"
	"encoding/binary"
	"math"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// maxNameLen limits a name to as many octets as SNMP allows for ifName and ifDescr.
const maxNameLen = 255

// OptionsData holds the names and the sampling rate that an IPFIX options record gives. The names
// are valid UTF-8.
type OptionsData struct {
	// Interface is valid only if the record has a name or a description for the interface.
	Interface                           model.Optional[uint32]
	InterfaceName, InterfaceDescription string

	// VRF is valid only if the record has a name for the VRF.
	VRF     model.Optional[uint32]
	VRFName string

	// SamplingRate is the N of "1 packet in N", or 0 if the record gives no rate.
	SamplingRate uint64
	Sampler      uint64
	Domain       model.Optional[uint32] // the sampler's observation domain, if the record names it

	// Errors are the decode errors.
	Errors []error
}

// An optionsPlan holds the field indexes of an options template.
type optionsPlan struct {
	ifIndex, ifName, ifDescription int
	vrf, vrfName                   int

	sampler, domain             int
	size, population            int
	packetInterval, packetSpace int
	interval, randomInterval    int
	probability                 int
}

// planOptions returns nil unless t is an options template.
func planOptions(t *ipfix.Template) *optionsPlan {
	if !t.IsOptions() {
		return nil
	}
	return &optionsPlan{
		ifIndex:        firstIndex(t, ipfix.IngressInterface, ipfix.EgressInterface),
		ifName:         t.Index(ipfix.InterfaceName),
		ifDescription:  t.Index(ipfix.InterfaceDescription),
		vrf:            firstIndex(t, ipfix.IngressVRFID, ipfix.EgressVRFID),
		vrfName:        t.Index(ipfix.VRFName),
		sampler:        firstIndex(t, ipfix.SelectorID, ipfix.SamplerID),
		domain:         t.Index(ipfix.ObservationDomainID),
		size:           t.Index(ipfix.SamplingSize),
		population:     t.Index(ipfix.SamplingPopulation),
		packetInterval: t.Index(ipfix.SamplingPacketInterval),
		packetSpace:    t.Index(ipfix.SamplingPacketSpace),
		interval:       t.Index(ipfix.SamplingInterval),
		randomInterval: t.Index(ipfix.SamplerRandomInterval),
		probability:    t.Index(ipfix.SamplingProbability),
	}
}

// OptionsRecord decodes the current record of records. The plan must be for an options template.
func (n *Normalizer) OptionsRecord(plan *Plan, records *ipfix.Records) *OptionsData {
	p := plan.options
	data := &n.optionsData
	*data = OptionsData{Errors: data.Errors[:0]}
	f := fieldReader{records: records, template: plan.template, errs: &data.Errors}

	data.InterfaceName = decodeName(f.bytes(p.ifName))
	data.InterfaceDescription = decodeName(f.bytes(p.ifDescription))
	if data.InterfaceName != "" || data.InterfaceDescription != "" {
		data.Interface = unsignedAs[uint32](&f, p.ifIndex)
	}
	data.VRFName = decodeName(f.bytes(p.vrfName))
	if data.VRFName != "" {
		data.VRF = unsignedAs[uint32](&f, p.vrf)
	}
	data.SamplingRate = p.samplingRate(&f)
	if data.SamplingRate > 0 {
		data.Sampler = f.unsigned64(p.sampler).Value
		data.Domain = unsignedAs[uint32](&f, p.domain)
	}
	return data
}

// samplingRate returns the N of "1 packet in N", rounded, or 0. It tries the sampling parameters
// of RFC 5477 section 8.2 first, and then NetFlow's.
func (p *optionsPlan) samplingRate(f *fieldReader) uint64 {
	size := f.unsigned(p.size, math.MaxUint32).Value
	population := f.unsigned(p.population, math.MaxUint32).Value
	if size > 0 && population >= size {
		return (population + size/2) / size
	}

	// samplingPacketInterval is not a rate by itself: it counts the packets selected in a row.
	selected := f.unsigned(p.packetInterval, math.MaxUint32).Value
	skipped := f.unsigned(p.packetSpace, math.MaxUint32)
	if selected > 0 && skipped.Valid {
		return (selected + skipped.Value + selected/2) / selected
	}

	if probability := decodeFloat(f.bytes(p.probability)); probability >= 1.0/math.MaxUint32 && probability <= 1 {
		return uint64(math.Round(1 / probability))
	}
	if interval := f.unsigned(p.interval, math.MaxUint32).Value; interval > 0 {
		return interval
	}
	return f.unsigned(p.randomInterval, math.MaxUint32).Value
}

// decodeFloat decodes a float64, which may have been sent as a float32 (RFC 7011 section 6.2).
// It returns 0 for any other length.
func decodeFloat(b []byte) float64 {
	switch len(b) {
	case 4:
		return float64(math.Float32frombits(binary.BigEndian.Uint32(b)))
	case 8:
		return math.Float64frombits(binary.BigEndian.Uint64(b))
	}
	return 0
}

// decodeName decodes a string as valid UTF-8 of at most maxNameLen octets. It stops at the first
// NUL, because routers terminate strings with one and may leave anything after it.
func decodeName(b []byte) string {
	b, _, _ = bytes.Cut(b, []byte{0})
	name := strings.ToValidUTF8(string(b), "\uFFFD")
	if len(name) > maxNameLen {
		// Drop a character that the cut has split, and do not keep the long string alive.
		return strings.Clone(strings.ToValidUTF8(name[:maxNameLen], ""))
	}
	return name
}
