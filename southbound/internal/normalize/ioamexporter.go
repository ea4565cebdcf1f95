package normalize

import (
	"math"
	"math/bits"
	"slices"

	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/postcard"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// uliege is element 0 of enterprise number 10383, which ioam-exporter uses. Add an ID to get that
// element. Element 0 itself holds the namespace, or the trace type in the 2024 numbering.
const uliege ipfix.Element = 10383 << 16

// The elements that only a postcard has. The 2024 numbering lacks them.
const (
	uliegeFlowID   = uliege + 15
	uliegeSequence = uliege + 16
)

// ioam-exporter sends a data set for each packet, with a record for each node. The length of
// element 0 tells its two numberings apart.
var (
	ioamExporter = dialect{
		name:         "ioam-exporter",
		recognise:    hasFields(ipfix.Field{Element: uliege, Length: 2}),
		extend:       func(p *Plan) { p.nodes = planNodes(p.template) },
		fastPathSafe: lacksNodeRecords,
	}
	ioamExporter2024 = dialect{
		name:         "ioam-exporter-2024",
		recognise:    hasFields(ipfix.Field{Element: uliege, Length: 4}),
		extend:       func(p *Plan) { p.nodes = planNodes2024(p.template) },
		fastPathSafe: lacksNodeRecords,
	}
)

// lacksNodeRecords reports whether t describes ordinary records, rather than a trace's nodes.
func lacksNodeRecords(t *ipfix.Template) bool { return t.Index(uliege) == absent }

// A nodeElement describes an element that holds one field of a node's data.
type nodeElement struct {
	id, id2024   ipfix.Element  // in each numbering, or 0 if that numbering lacks the element
	traceBit     ioam.TraceType // the trace-type bit that selects the field
	limit        uint64         // the greatest value, which also means "not available"
	littleEndian bool
	set          func(*ioam.Node, uint64)
}

// nodeElements lists the elements whose values the model uses.
var nodeElements = []nodeElement{
	{
		id: 1, id2024: 1, limit: math.MaxUint8,
		set: func(n *ioam.Node, v uint64) {
			n.HopLimit = uint8(v)
			n.WideHopLimit = uint8(v)
		},
	},
	{
		id: 2, id2024: 2, traceBit: ioam.HasNodeID, limit: ioam.Unavailable24, littleEndian: true,
		set: func(n *ioam.Node, v uint64) { n.ID = uint32(v) },
	},
	{
		id: 3, id2024: 3, traceBit: ioam.HasInterfaces, limit: math.MaxUint16,
		set: func(n *ioam.Node, v uint64) { n.Ingress = uint16(v) },
	},
	{
		id: 4, id2024: 4, traceBit: ioam.HasInterfaces, limit: math.MaxUint16,
		set: func(n *ioam.Node, v uint64) { n.Egress = uint16(v) },
	},
	{
		id: 5, id2024: 5, traceBit: ioam.HasSeconds, limit: math.MaxUint32,
		set: func(n *ioam.Node, v uint64) { n.Seconds = uint32(v) },
	},
	{
		id: 6, id2024: 6, traceBit: ioam.HasFraction, limit: math.MaxUint32,
		set: func(n *ioam.Node, v uint64) { n.Fraction = uint32(v) },
	},
	{
		id2024: 7, traceBit: ioam.HasTransitDelay, limit: math.MaxUint32,
		set: func(n *ioam.Node, v uint64) { n.TransitDelay = uint32(v) },
	},
	{
		id: 8, id2024: 9, traceBit: ioam.HasQueueDepth, limit: math.MaxUint32,
		set: func(n *ioam.Node, v uint64) { n.QueueDepth = uint32(v) },
	},
	{
		id: 9, id2024: 11, traceBit: ioam.HasWideNodeID, limit: ioam.Unavailable56, littleEndian: true,
		set: func(n *ioam.Node, v uint64) { n.WideID = v },
	},
	{
		id: 10, id2024: 12, traceBit: ioam.HasWideInterfaces, limit: math.MaxUint32,
		set: func(n *ioam.Node, v uint64) { n.WideIngress = uint32(v) },
	},
	{
		id: 11, id2024: 13, traceBit: ioam.HasWideInterfaces, limit: math.MaxUint32,
		set: func(n *ioam.Node, v uint64) { n.WideEgress = uint32(v) },
	},
	{
		id2024: 15, traceBit: ioam.HasBufferOccupancy, limit: math.MaxUint32,
		set: func(n *ioam.Node, v uint64) { n.BufferOccupancy = uint32(v) },
	},
}

// A nodePlan locates the fields of a template whose records each describe one node.
type nodePlan struct {
	fields     []nodeField
	fieldsType ioam.TraceType // the trace-type bits of fields

	// Field indexes. A template has either a namespace or, in the 2024 numbering, a trace type.
	namespace, traceType int
	flowID, sequence     int
}

// A nodeField is a nodeElement at its index in a template.
type nodeField struct {
	*nodeElement
	index int
}

// planNodes returns the plan for t in the current numbering, or nil if t has no node records.
func planNodes(t *ipfix.Template) *nodePlan {
	if lacksNodeRecords(t) {
		return nil
	}
	p := &nodePlan{
		namespace: t.Index(uliege),
		traceType: absent,
		flowID:    t.Index(uliegeFlowID),
		sequence:  t.Index(uliegeSequence),
	}
	for i, e := range nodeElements {
		p.addField(t, e.id, &nodeElements[i])
	}
	return p
}

// planNodes2024 returns the plan for t in the 2024 numbering, or nil if t has no node records.
func planNodes2024(t *ipfix.Template) *nodePlan {
	if lacksNodeRecords(t) {
		return nil
	}
	p := &nodePlan{namespace: absent, traceType: t.Index(uliege), flowID: absent, sequence: absent}
	for i, e := range nodeElements {
		p.addField(t, e.id2024, &nodeElements[i])
	}
	return p
}

// addField adds e to the plan if t contains it under the given ID.
func (p *nodePlan) addField(t *ipfix.Template, id ipfix.Element, e *nodeElement) {
	if index := t.Index(uliege + id); id != 0 && index != absent {
		p.fields = append(p.fields, nodeField{e, index})
		p.fieldsType |= e.traceBit
	}
}

// readNodeRecords decodes the current record as a postcard, if the template has a postcard's
// elements. Otherwise it decodes the rest of the data set as one trace.
func (n *Normalizer) readNodeRecords(p *nodePlan, f *fieldReader) {
	r := &n.result
	r.Packets = model.Some[uint64](1)

	t := &n.trace
	*t = ioam.Trace{Namespace: unsignedAs[uint16](f, p.namespace).Value, Type: p.fieldsType, Nodes: t.Nodes[:0]}
	if traceType := unsignedAs[uint32](f, p.traceType); traceType.Valid {
		// The exporter also sends the fields that the trace type lacks, as zeros.
		t.Type &= ioam.TraceType(traceType.Value)
	}
	p.appendNode(t, f)
	if p.flowID != absent || p.sequence != absent {
		n.addNodePostcard(p, f, t)
		return
	}
	for f.records.Next() {
		p.appendNode(t, f)
		r.Records++
	}
	// The current numbering sends the last node first, and the 2024 numbering the first.
	if p.traceType == absent {
		slices.Reverse(t.Nodes)
	}
	n.addError(n.addTrace(t))
}

// addNodePostcard adds the only node of t as a postcard, with the current record's Flow ID and
// sequence number.
func (n *Normalizer) addNodePostcard(p *nodePlan, f *fieldReader, t *ioam.Trace) {
	option := ioam.DirectExport{Namespace: t.Namespace, Type: t.Type}
	if id := unsignedAs[uint32](f, p.flowID); id.Valid {
		option.FlowID = id.Value
		option.Extensions |= ioam.ExtensionFlowID
	}
	if sequence := unsignedAs[uint32](f, p.sequence); sequence.Valid {
		option.Sequence = sequence.Value
		option.Extensions |= ioam.ExtensionSequence
	}
	node := &t.Nodes[0]
	n.encodedPostcard = node.Append(option.Append(n.encodedPostcard[:0]), option.Type)
	wire := &n.result.Wire
	wire.Options = append(wire.Options, ioam.Option{Type: ioam.DirectExportType, Data: n.encodedPostcard})
	n.addPostcard(&option, node)
}

// appendNode decodes the current record as a node, and appends it to t.
func (p *nodePlan) appendNode(t *ioam.Trace, f *fieldReader) {
	t.Nodes = append(t.Nodes, ioam.Node{HopLimit: postcard.NoHopLimit, WideHopLimit: postcard.NoHopLimit})
	for _, field := range p.fields {
		v, ok := f.records.Unsigned(field.index)
		if ok && field.littleEndian {
			v = bits.ReverseBytes64(v) >> (64 - 8*len(f.records.Bytes(field.index)))
		}
		if !ok || v > field.limit {
			f.reject(field.index)
			v = field.limit // all ones mean "not available" (RFC 9197 section 4.4.2)
		}
		field.set(&t.Nodes[len(t.Nodes)-1], v)
	}
}
