package ipfix

import (
	"fmt"
	"strconv"
)

// Element identifies an Information Element: its enterprise number in the
// upper bits, which is 0 for IANA's elements, and its ID in the lower 16.
type Element uint64

// Elements of the IANA registry, under its names.
const (
	OctetDeltaCount                Element = 1
	PacketDeltaCount               Element = 2
	ProtocolIdentifier             Element = 4
	SourceTransportPort            Element = 7
	SourceIPv4Address              Element = 8
	IngressInterface               Element = 10
	DestinationTransportPort       Element = 11
	DestinationIPv4Address         Element = 12
	EgressInterface                Element = 14
	SourceIPv6Address              Element = 27
	DestinationIPv6Address         Element = 28
	FlowLabelIPv6                  Element = 31
	SamplingInterval               Element = 34
	SamplerID                      Element = 48
	SamplerRandomInterval          Element = 50
	MinimumTTL                     Element = 52
	MaximumTTL                     Element = 53
	InterfaceName                  Element = 82
	InterfaceDescription           Element = 83
	LineCardID                     Element = 141
	MeteringProcessID              Element = 143
	ExportingProcessID             Element = 144
	TemplateID                     Element = 145
	ObservationDomainID            Element = 149
	IPTTL                          Element = 192
	IngressVRFID                   Element = 234
	EgressVRFID                    Element = 235
	VRFName                        Element = 236
	SelectorID                     Element = 302
	SamplingPacketInterval         Element = 305
	SamplingPacketSpace            Element = 306
	SamplingSize                   Element = 309
	SamplingPopulation             Element = 310
	SamplingProbability            Element = 311
	IPHeaderPacketSection          Element = 313
	DataLinkFrameSection           Element = 315
	ObservationTimeMilliseconds    Element = 323
	ObservationTimeMicroseconds    Element = 324
	ObservationTimeNanoseconds     Element = 325
	DataLinkFrameType              Element = 408
	SectionOffset                  Element = 409
	SectionExportedOctets          Element = 410
	SRHActiveSegmentIPv6           Element = 495
	SRHSegmentIPv6BasicList        Element = 496
	SRHSegmentIPv6ListSection      Element = 497
	SRHIPv6Section                 Element = 499
	PathDelayMeanDeltaMicroseconds Element = 530
	PathDelayMinDeltaMicroseconds  Element = 531
	PathDelayMaxDeltaMicroseconds  Element = 532
	PathDelaySumDeltaMicroseconds  Element = 533
)

// enterpriseBit marks a field specifier that has an enterprise number.
const enterpriseBit = 0x8000

// EnterpriseElement returns the element with a 15-bit ID in an enterprise's
// own registry.
func EnterpriseElement(enterprise uint32, id uint16) Element {
	return Element(enterprise)<<16 | Element(id&^enterpriseBit)
}

// Enterprise returns the element's Private Enterprise Number, or 0.
func (e Element) Enterprise() uint32 { return uint32(e >> 16) }

// ID returns the element's number within its registry.
func (e Element) ID() uint16 { return uint16(e) }

// String returns "id", or "enterprise:id" for an enterprise's own element.
func (e Element) String() string {
	if e.Enterprise() == 0 {
		return strconv.Itoa(int(e.ID()))
	}
	return fmt.Sprintf("%d:%d", e.Enterprise(), e.ID())
}
