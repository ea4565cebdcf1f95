package agent

import (
	"cmp"
	"errors"
	"fmt"
	"math/bits"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/ioam-gateway/ioam-gateway/southbound/internal/agent/agentpb"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// errReport is wrapped by the error for a message that cannot be decoded.
var errReport = errors.New("bad report from an agent")

// maxNodes is the most nodes for which RemainingLen can reserve room (RFC 9197 section 4.4.1).
const maxNodes = 127

// parseReport decodes a Trace or SpanTrace message into trace, and reuses the memory of
// trace.Nodes. After an error, trace has no nodes.
func parseReport(message []byte, trace *ioam.Trace) error {
	*trace = ioam.Trace{Nodes: trace.Nodes[:0]}
	if err := decodeReport(message, trace); err != nil {
		trace.Nodes = trace.Nodes[:0]
		return fmt.Errorf("%w: %w", errReport, err)
	}
	return nil
}

// decodeReport fills an empty trace from a message of either layout.
func decodeReport(message []byte, trace *ioam.Trace) error {
	// Nothing says which layout a message has, so decode it as both. No field has the same
	// number and wire type in the two layouts, so the wrong one comes out empty.
	var plain agentpb.Trace
	var span agentpb.SpanTrace
	options := proto.UnmarshalOptions{DiscardUnknown: true}
	if err := options.Unmarshal(message, &plain); err != nil {
		return err
	}
	if err := options.Unmarshal(message, &span); err != nil {
		return err
	}

	var check rangeChecker
	trace.Namespace = uint16(cmp.Or(
		check.uint(&span, "namespace_id", span.GetNamespaceId(), 16),
		check.uint(&plain, "namespace_id", plain.GetNamespaceId(), 16),
	))
	nodes := append(plain.GetNodes(), span.GetNodes()...)
	if len(nodes) > maxNodes {
		return fmt.Errorf("more than %d nodes", maxNodes)
	}
	var present ioam.TraceType
	for _, node := range nodes {
		trace.Nodes = append(trace.Nodes, convertNode(node, &check))
		present |= presentFields(node)
	}
	if check.err != nil {
		return check.err
	}

	trace.Type = alignTraceType(cmp.Or(span.GetTraceType(), plain.GetTraceType()), present)
	if trace.Type.Has(ioam.HasWideNodeID) {
		// A Node message has one hop limit, which goes with both the short and the wide ID.
		for i := range trace.Nodes {
			trace.Nodes[i].WideHopLimit = trace.Nodes[i].HopLimit
		}
	}
	return nil
}

// convertNode converts a Node message, and checks each value against the width of its IOAM
// field (RFC 9197 section 4.4.2).
func convertNode(node *agentpb.Node, check *rangeChecker) ioam.Node {
	snapshot := node.GetSnapshot()
	return ioam.Node{
		HopLimit:           uint8(check.uint(node, "hop_limit", node.GetHopLimit(), 8)),
		ID:                 uint32(check.uint(node, "id", node.GetId(), 24)),
		Ingress:            uint16(check.uint(node, "ingress", node.GetIngress(), 16)),
		Egress:             uint16(check.uint(node, "egress", node.GetEgress(), 16)),
		Seconds:            uint32(check.uint(node, "seconds", node.GetSeconds(), 32)),
		Fraction:           uint32(check.uint(node, "fraction", node.GetFraction(), 32)),
		TransitDelay:       uint32(check.uint(node, "transit_delay", node.GetTransitDelay(), 32)),
		QueueDepth:         uint32(check.uint(node, "queue_depth", node.GetQueueDepth(), 32)),
		ChecksumComplement: uint32(check.uint(node, "checksum_complement", node.GetChecksumComplement(), 32)),
		BufferOccupancy:    uint32(check.uint(node, "buffer_occupancy", node.GetBufferOccupancy(), 32)),
		WideIngress:        uint32(check.uint(node, "wide_ingress", node.GetWideIngress(), 32)),
		WideEgress:         uint32(check.uint(node, "wide_egress", node.GetWideEgress(), 32)),
		WideID:             check.uint(node, "wide_id", node.GetWideId(), 56),
		NamespaceData:      uint32(check.bigEndian(node, "namespace_data", node.GetNamespaceData(), 4)),
		WideNamespaceData:  check.bigEndian(node, "wide_namespace_data", node.GetWideNamespaceData(), 8),
		SchemaID:           uint32(check.uint(snapshot, "schema_id", snapshot.GetSchemaId(), 24)),
		Snapshot:           snapshot.GetData(),
	}
}

// presentFields returns the trace-type bits of the fields that a node has set. In proto3, a
// field whose value is zero counts as not set.
func presentFields(node *agentpb.Node) ioam.TraceType {
	var present ioam.TraceType
	mark := func(bit ioam.TraceType, set bool) {
		if set {
			present |= bit
		}
	}
	mark(ioam.HasNodeID, node.GetId() != 0)
	mark(ioam.HasInterfaces, node.GetIngress() != 0 || node.GetEgress() != 0)
	mark(ioam.HasSeconds, node.GetSeconds() != 0)
	mark(ioam.HasFraction, node.GetFraction() != 0)
	mark(ioam.HasTransitDelay, node.GetTransitDelay() != 0)
	mark(ioam.HasNamespaceData, len(node.GetNamespaceData()) > 0)
	mark(ioam.HasQueueDepth, node.GetQueueDepth() != 0)
	mark(ioam.HasChecksumComplement, node.GetChecksumComplement() != 0)
	mark(ioam.HasWideNodeID, node.GetWideId() != 0)
	mark(ioam.HasWideInterfaces, node.GetWideIngress() != 0 || node.GetWideEgress() != 0)
	mark(ioam.HasWideNamespaceData, len(node.GetWideNamespaceData()) > 0)
	mark(ioam.HasBufferOccupancy, node.GetBufferOccupancy() != 0)
	mark(ioam.HasSnapshot, node.GetSnapshot() != nil)
	return present
}

// alignTraceType extracts the 24-bit trace type from a 32-bit field. Some agents put it in
// the high bits, and others in the low bits. If the first and last octets are both zero, the
// field is ambiguous: 0x00F00000 is either bits 0 to 3 or bits 8 to 11. The reading that
// matches more of the fields present in the nodes is then chosen.
func alignTraceType(field uint32, present ioam.TraceType) ioam.TraceType {
	low, high := ioam.TraceType(field), ioam.TraceType(field>>8)
	matches := func(t ioam.TraceType) int { return bits.OnesCount32(uint32(t & present)) }
	switch {
	case field>>24 != 0:
		return high
	case field&0xFF == 0 && matches(high) > matches(low):
		return high
	default:
		return low
	}
}

// A rangeChecker checks that protobuf values fit their IOAM fields, and keeps the first
// error. Truncating a value instead could attribute data to the wrong node or namespace.
type rangeChecker struct{ err error }

// uint returns value, the named field of message, and checks that it fits in width bits.
func (c *rangeChecker) uint(message proto.Message, name protoreflect.Name, value uint64, width int) uint64 {
	if bits.Len64(value) > width && c.err == nil {
		c.err = fmt.Errorf("field %d is %d, which has more than %d bits", fieldNumber(message, name), value, width)
	}
	return value
}

// bigEndian returns the number in data, the named field of message, and checks that data
// has at most size octets.
func (c *rangeChecker) bigEndian(message proto.Message, name protoreflect.Name, data []byte, size int) uint64 {
	if len(data) > size && c.err == nil {
		c.err = fmt.Errorf("field %d has %d octets, not %d", fieldNumber(message, name), len(data), size)
	}
	var value uint64
	for _, octet := range data {
		value = value<<8 | uint64(octet)
	}
	return value
}

// fieldNumber returns the number of a message's field. Errors identify a field by number,
// because agents' own .proto files give the fields other names.
func fieldNumber(message proto.Message, name protoreflect.Name) protoreflect.FieldNumber {
	return message.ProtoReflect().Descriptor().Fields().ByName(name).Number()
}
