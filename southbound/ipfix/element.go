package ipfix

import (
	"fmt"
	"strconv"
)

// Element identifies an Information Element. The lower 16 bits are its ID, and the 32
// bits above them its enterprise number, which is 0 for IANA's elements. Element(id) is
// therefore the IANA element with that ID.
type Element uint64

// A selection of the elements in IANA's registry, under the registry's names.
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

// EnterpriseElement returns the element with an ID in an enterprise's own registry. IDs
// have 15 bits, so the top bit of id is ignored.
func EnterpriseElement(enterprise uint32, id uint16) Element {
	return Element(enterprise)<<16 | Element(id&^enterpriseBit)
}

// Enterprise returns the element's Private Enterprise Number, or 0 for IANA's elements.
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
