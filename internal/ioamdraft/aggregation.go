package ioamdraft

import "encoding/binary"

// aggregationLen is the length of an Aggregation option's data, in octets.
const aggregationLen = 16

// Aggregator is the function that nodes apply to an aggregate.
type Aggregator uint8

// The aggregators that the draft defines. An option may hold any other value.
const (
	Sum     Aggregator = 1
	Min     Aggregator = 2
	Max     Aggregator = 4
	Average Aggregator = 8
)

// AggregationFlags report why a node on the path stopped the aggregation.
type AggregationFlags uint8

// Flags 1 to 4. The draft gives them no bit positions; these are those of its
// one known implementation.
const (
	UnsupportedAggregator AggregationFlags = 1 << iota
	UnsupportedParameter
	UnsupportedNamespace
	OtherError
)

// Aggregation is the Aggregation option of draft-cxx-ippm-ioamaggr-04.
type Aggregation struct {
	Namespace  uint16
	Flags      AggregationFlags
	Parameter  uint32 // IOAM Data Param, 24 bits
	Aggregator Aggregator
	Value      uint32 // the aggregate

	// NodeID is the Auxil-data Node-ID, 24 bits: the node that set a flag, else
	// the first to hold the minimum or maximum, else the encapsulating node.
	NodeID uint32

	// HopCount is how many nodes contributed to Value. The 256th node resets it to 0
	// and sets OtherError.
	HopCount uint8
}

// ParseAggregation decodes the data of an Aggregation option.
func ParseAggregation(data []byte) (Aggregation, error) {
	if len(data) != aggregationLen {
		return Aggregation{}, wrongLengthError("Aggregation", len(data), aggregationLen)
	}
	return Aggregation{
		Namespace:  binary.BigEndian.Uint16(data),
		Flags:      AggregationFlags(data[2] >> 4),
		Parameter:  binary.BigEndian.Uint32(data[4:]) >> 8,
		Aggregator: Aggregator(data[7]),
		Value:      binary.BigEndian.Uint32(data[8:]),
		NodeID:     binary.BigEndian.Uint32(data[12:]) >> 8,
		HopCount:   data[15],
	}, nil
}

// Append appends the option's data to b.
func (a Aggregation) Append(b []byte) []byte {
	b = binary.BigEndian.AppendUint16(b, a.Namespace)
	b = append(b, byte(a.Flags)<<4, 0)
	b = binary.BigEndian.AppendUint32(b, a.Parameter<<8|uint32(a.Aggregator))
	b = binary.BigEndian.AppendUint32(b, a.Value)
	return binary.BigEndian.AppendUint32(b, a.NodeID<<8|uint32(a.HopCount))
}
