package normalize

import (
	"math"
	"math/bits"
	"slices"

	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// uliege is the start of the elements of ioam-exporter, whose enterprise number
// is 10383. It sends a record for each node, and a data set for each packet.
const uliege ipfix.Element = 10383 << 16

// The elements of a postcard, in the current numbering.
const (
	uliegeFlowID   = uliege + 15
	uliegeSequence = uliege + 16
)

// Element 0 is the namespace now, and was the trace type in 2024.
var (
	ioamExporter = dialect{
		name:      "ioam-exporter",
		recognise: hasFields(ipfix.Field{Element: uliege, Length: 2}),
		extend:    func(p *Plan) { p.nodes = planNodes(p.template, false) },
	}
	ioamExporter2024 = dialect{
		name:      "ioam-exporter-2024",
		recognise: hasFields(ipfix.Field{Element: uliege, Length: 4}),
		extend:    func(p *Plan) { p.nodes = planNodes(p.template, true) },
	}
)

// A nodeElement holds one field of a node.
type nodeElement struct {
	id, id2024   ipfix.Element // 0 if that numbering lacks it
	bit          ioam.TraceType
	limit        uint64
	littleEndian bool
	set          func(*ioam.Node, uint64)
}

// nodeElements are the fields that the model has a place for.
var nodeElements = []nodeElement{
	{1, 1, 0, math.MaxUint8, false, func(n *ioam.Node, v uint64) { n.HopLimit, n.WideHopLimit = uint8(v), uint8(v) }},
	{2, 2, ioam.HasNodeID, ioam.Unavailable24, true, func(n *ioam.Node, v uint64) { n.ID = uint32(v) }},
	{3, 3, ioam.HasInterfaces, math.MaxUint16, false, func(n *ioam.Node, v uint64) { n.Ingress = uint16(v) }},
	{4, 4, ioam.HasInterfaces, math.MaxUint16, false, func(n *ioam.Node, v uint64) { n.Egress = uint16(v) }},
	{5, 5, ioam.HasSeconds, math.MaxUint32, false, func(n *ioam.Node, v uint64) { n.Seconds = uint32(v) }},
	{6, 6, ioam.HasFraction, math.MaxUint32, false, func(n *ioam.Node, v uint64) { n.Fraction = uint32(v) }},
	{0, 7, ioam.HasTransitDelay, math.MaxUint32, false, func(n *ioam.Node, v uint64) { n.TransitDelay = uint32(v) }},
	{8, 9, ioam.HasQueueDepth, math.MaxUint32, false, func(n *ioam.Node, v uint64) { n.QueueDepth = uint32(v) }},
	{9, 11, ioam.HasWideNodeID, ioam.Unavailable56, true, func(n *ioam.Node, v uint64) { n.WideID = v }},
	{10, 12, ioam.HasWideInterfaces, math.MaxUint32, false, func(n *ioam.Node, v uint64) { n.WideIngress = uint32(v) }},
	{11, 13, ioam.HasWideInterfaces, math.MaxUint32, false, func(n *ioam.Node, v uint64) { n.WideEgress = uint32(v) }},
	{0, 15, ioam.HasBufferOccupancy, math.MaxUint32, false, func(n *ioam.Node, v uint64) { n.BufferOccupancy = uint32(v) }},
}

// nodePlan is for a template whose records are nodes.
type nodePlan struct {
	fields    []nodeField
	traceType ioam.TraceType // of the fields that the template has
	// A template has one of these two. With a trace type, the first node comes first.
	namespace, sentType int
	flowID, sequence    int
}

type nodeField struct {
	*nodeElement
	index int
}

func planNodes(t *ipfix.Template, old bool) *nodePlan {
	head := t.Index(uliege)
	if head == absent {
		return nil
	}
	p := &nodePlan{namespace: head, sentType: absent, flowID: t.Index(uliegeFlowID), sequence: t.Index(uliegeSequence)}
	if old {
		p = &nodePlan{namespace: absent, sentType: head, flowID: absent, sequence: absent}
	}
	for i, e := range nodeElements {
		id := e.id
		if old {
			id = e.id2024
		}
		if index := t.Index(uliege + id); id != 0 && index != absent {
			p.fields, p.traceType = append(p.fields, nodeField{&nodeElements[i], index}), p.traceType|e.bit
		}
	}
	return p
}

// readNodeRecords reads a postcard, or else the rest of the set as one trace.
func (n *Normalizer) readNodeRecords(p *nodePlan, f *fields) {
	r, t := &n.result, &n.trace
	r.Packets = model.Some[uint64](1)
	*t = ioam.Trace{Namespace: narrow[uint16](f, p.namespace).Value, Type: p.traceType, Nodes: t.Nodes[:0]}
	if sent := narrow[uint32](f, p.sentType); sent.Valid {
		t.Type &= ioam.TraceType(sent.Value) // the other fields are sent too, as zeros
	}
	p.appendNode(t, f)
	if p.flowID != absent || p.sequence != absent {
		d := ioam.DirectExport{Namespace: t.Namespace, Type: t.Type}
		if id := narrow[uint32](f, p.flowID); id.Valid {
			d.FlowID, d.Extensions = id.Value, d.Extensions|ioam.ExtensionFlowID
		}
		if sequence := narrow[uint32](f, p.sequence); sequence.Valid {
			d.Sequence, d.Extensions = sequence.Value, d.Extensions|ioam.ExtensionSequence
		}
		n.postcard = t.Nodes[0].Append(d.Append(n.postcard[:0]), d.Type)
		r.Wire.Options = append(r.Wire.Options, ioam.Option{Type: ioam.DirectExportType, Data: n.postcard})
		n.addPostcard(&d, &t.Nodes[0])
		return
	}
	for ; f.records.Next(); r.Records++ {
		p.appendNode(t, f)
	}
	if p.sentType == absent {
		slices.Reverse(t.Nodes)
	}
	n.fail(n.addTrace(t))
}

func (p *nodePlan) appendNode(t *ioam.Trace, f *fields) {
	t.Nodes = append(t.Nodes, ioam.Node{})
	for _, field := range p.fields {
		v, ok := f.records.Unsigned(field.index)
		if ok && field.littleEndian {
			v = bits.ReverseBytes64(v) >> (64 - 8*len(f.records.Bytes(field.index)))
		}
		if !ok || v > field.limit {
			f.refuse(field.index)
			v = field.limit // all ones: not available
		}
		field.set(&t.Nodes[len(t.Nodes)-1], v)
	}
}
