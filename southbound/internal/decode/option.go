package decode

import (
	"encoding/hex"
	"fmt"
	"math/bits"
	"slices"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/normalize"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// An option is an IOAM option of any kind, with its values as they are on the wire.
type option struct {
	Option     string           `json:"option"`
	OptionType *ioam.OptionType `json:"option-type,omitzero"`
	Namespace  *uint16          `json:"namespace,omitzero"`
	Flags      []string         `json:"flags,omitzero"`

	TraceType    string   `json:"trace-type,omitzero"`
	RemainingLen *uint8   `json:"remaining-length,omitzero"`
	Nodes        []node   `json:"nodes,omitzero"`
	Signals      []signal `json:"signals,omitzero"`

	ProofType  *uint8  `json:"pot-type,omitzero"`
	PacketID   *uint64 `json:"packet-id,omitzero"`
	Cumulative *uint64 `json:"cumulative,omitzero"`

	FlowID   *uint32 `json:"flow-id,omitzero"`
	Sequence *uint64 `json:"sequence,omitzero"`
	Seconds  *uint32 `json:"timestamp-seconds,omitzero"`
	Fraction *uint32 `json:"timestamp-fraction,omitzero"`

	TemplateID   *uint8          `json:"template-id,omitzero"`
	Parameter    *uint32         `json:"parameter,omitzero"`
	Aggregator   string          `json:"aggregator,omitzero"`
	Value        *uint32         `json:"value,omitzero"`
	NodeID       *uint32         `json:"node-id,omitzero"`
	TransitDelay *uint32         `json:"transit-delay,omitzero"`
	StatusBitmap *uint32         `json:"status-bitmap,omitzero"`
	HopCount     *uint8          `json:"hop-count,omitzero"`
	Fields       []templateField `json:"fields,omitzero"`

	// Data is what could not be read, and Error why, if the option is at fault.
	Data  string `json:"data,omitzero"`
	Error string `json:"error,omitzero"`
}

type signal struct {
	Name    string `json:"name"`
	Value   uint32 `json:"value"`
	Locator uint16 `json:"locator"`
}

type templateField struct {
	Name  string `json:"name"`
	Value uint64 `json:"value"`
}

func hexText(b []byte) string { return "0x" + hex.EncodeToString(b) }

// options describes a record's options. traces are what the gateway made of them.
func (p *printer) options(raw []ioam.Option, traces []model.Trace) (all []option) {
	for _, o := range raw {
		all = append(all, p.option(o, traces))
	}
	if len(raw) == 0 { // a dialect may send a trace as a record for each node
		for _, t := range traces {
			all = append(all, option{Option: "preallocated-trace", Namespace: &t.Namespace, Nodes: hopNodes(t.Hops)})
		}
	}
	return all
}

func (p *printer) option(raw ioam.Option, traces []model.Trace) option {
	o := option{OptionType: &raw.Type}
	var err error
	switch {
	case ioamdraft.IsFixedTrace(raw):
		o.Option, err = "fixed-size-trace", o.readFixedTrace(raw.Data, p.config)
	case raw.Type == ioam.PreallocatedTraceType:
		o.Option, err = "preallocated-trace", o.readTrace(raw, traces)
	case raw.Type == ioam.IncrementalTraceType:
		o.Option, err = "incremental-trace", o.readTrace(raw, traces)
	case raw.Type == ioam.ProofOfTransitType:
		o.Option, err = "proof-of-transit", o.readProofOfTransit(raw.Data)
	case raw.Type == ioam.EdgeToEdgeType:
		o.Option, err = "edge-to-edge", o.readEdgeToEdge(raw.Data)
	case raw.Type == ioam.DirectExportType:
		o.Option, err = "direct-export", o.readDirectExport(raw.Data, p.config.DEXTimestamps)
	case raw.Type == p.config.AggregationType:
		o.Option, err = "aggregation", o.readAggregation(raw.Data, p.config)
	case raw.Type == p.config.TemplateType:
		o.Option, err = "template", o.readTemplate(raw.Data, p.config)
	default:
		o.Option, o.Data = "unknown", hexText(raw.Data)
	}
	if err != nil {
		return option{Option: o.Option, OptionType: o.OptionType, Data: hexText(raw.Data), Error: err.Error()}
	}
	return o
}

// flagNames returns the names of the bits that are set, from the lowest up.
func flagNames(set uint8, names ...string) []string {
	found := []string{}
	for bit, name := range names {
		if set&(1<<bit) != 0 {
			found = append(found, name)
		}
	}
	return found
}

func traceFlags(f ioam.TraceFlags) []string {
	return flagNames(bits.Reverse8(uint8(f))>>4, "overflow", "loopback", "active")
}

func typeText(traceType uint32) string { return fmt.Sprintf("0x%06x", traceType) }

func (o *option) readTrace(raw ioam.Option, traces []model.Trace) error {
	var t ioam.Trace
	err := t.Parse(raw)
	if slices.ContainsFunc(traces, func(read model.Trace) bool { return isReversed(&t, read) }) {
		slices.Reverse(t.Nodes)
	}
	o.Namespace, o.Flags, o.TraceType, o.RemainingLen = &t.Namespace, traceFlags(t.Flags), typeText(uint32(t.Type)), &t.Remaining
	o.Nodes = make([]node, len(t.Nodes))
	for i := range t.Nodes {
		o.Nodes[i] = wireNode(t.Type, &t.Nodes[i])
	}
	return err
}

// isReversed reports whether the gateway read t from its other end, as it does for
// a dialect that writes its nodes first to last.
func isReversed(t *ioam.Trace, read model.Trace) bool {
	if read.Namespace != t.Namespace || len(read.Hops) != len(t.Nodes) {
		return false
	}
	first, last := t.Nodes[0].ID, t.Nodes[len(t.Nodes)-1].ID
	return first != last && read.Hops[0].Node == model.Some(uint64(last)) && read.Hops[len(read.Hops)-1].Node == model.Some(uint64(first))
}

func (o *option) readFixedTrace(data []byte, config *normalize.Config) error {
	t, err := ioamdraft.ParseFixedTrace(data)
	o.Namespace, o.Flags, o.TraceType, o.Signals = &t.Namespace, traceFlags(t.Flags), typeText(uint32(t.Type)), []signal{}
	for bit, s := range t.Signals {
		if t.Has(bit) {
			o.Signals = append(o.Signals, signal{config.SignalName(t.Namespace, bit), s.Value, s.Locator})
		}
	}
	return err
}

func (o *option) readProofOfTransit(data []byte) error {
	p, err := ioam.ParseProofOfTransit(data)
	o.Namespace, o.ProofType = &p.Namespace, &p.Type
	if p.Type == 0 {
		o.PacketID, o.Cumulative = &p.PacketID, &p.Cumulative
	} else {
		o.Data = hexText(data)
	}
	return err
}

func (o *option) readEdgeToEdge(data []byte) error {
	e, err := ioam.ParseEdgeToEdge(data)
	o.Namespace, o.Sequence = &e.Namespace, when(e.Type.Has(ioam.EdgeSequence64) || e.Type.Has(ioam.EdgeSequence32), e.Sequence)
	o.Seconds, o.Fraction = when(e.Type.Has(ioam.EdgeSeconds), e.Seconds), when(e.Type.Has(ioam.EdgeFraction), e.Fraction)
	return err
}

func (o *option) readDirectExport(data []byte, timestamps bool) error {
	d, rest, err := ioam.ParseDirectExport(data)
	if err != nil {
		return err
	}
	has := d.Extensions.Has
	o.Namespace, o.TraceType = &d.Namespace, typeText(uint32(d.Type))
	o.FlowID, o.Sequence = when(has(ioam.ExtensionFlowID), d.FlowID), when(has(ioam.ExtensionSequence), uint64(d.Sequence))
	seconds, fraction := ioamdraft.Timestamp(&d)
	o.Seconds = when(timestamps && has(ioamdraft.ExtensionSeconds), seconds)
	o.Fraction = when(timestamps && has(ioamdraft.ExtensionFraction), fraction)
	if len(rest) > 0 { // a postcard
		var n ioam.Node
		n, err = d.ParseNode(rest)
		o.Nodes = []node{wireNode(d.Type&^ioam.HasChecksumComplement, &n)}
	}
	return err
}

func aggregatorName(a ioamdraft.Aggregator) string {
	switch a {
	case ioamdraft.Sum:
		return "SUM"
	case ioamdraft.Min:
		return "MIN"
	case ioamdraft.Max:
		return "MAX"
	case ioamdraft.Average:
		return "AVERAGE"
	}
	return "UNKNOWN"
}

func (o *option) readAggregation(data []byte, settings *normalize.Config) error {
	a, err := ioamdraft.ParseAggregation(data)
	o.Flags = flagNames(uint8(settings.AggregationFlagsOf(a.Flags)), "unsupported-aggregator", "unsupported-parameter", "unsupported-namespace", "other")
	o.Namespace, o.Parameter, o.Aggregator = &a.Namespace, &a.Parameter, aggregatorName(a.Aggregator)
	o.Value, o.NodeID, o.HopCount = &a.Value, &a.NodeID, &a.HopCount
	return err
}

func (o *option) readTemplate(data []byte, config *normalize.Config) error {
	t, err := ioamdraft.ParseTemplate(data)
	if err != nil {
		return err
	}
	o.Namespace, o.TemplateID = &t.Namespace, &t.ID
	switch t.ID {
	case ioamdraft.NoOptionData:
	case config.AggregationTemplate:
		a, err := t.Aggregation()
		o.Parameter, o.Aggregator, o.Value = &a.Parameter, aggregatorName(a.Aggregator), &a.Value
		return err
	case config.TransitTemplate:
		m, err := t.Transit()
		o.TransitDelay, o.HopCount, o.StatusBitmap = &m.Delay, &m.HopCount, &m.Status
		return err
	default:
		return o.readOperatorTemplate(t, config.Namespaces[t.Namespace])
	}
	return nil
}

func (o *option) readOperatorTemplate(t ioamdraft.Template, ns *config.NamespaceFormat) error {
	i := -1
	if ns != nil {
		i = slices.IndexFunc(ns.Templates, func(layout config.Template) bool { return layout.ID == t.ID })
	}
	if i < 0 {
		o.Data = hexText(t.Data)
		return nil
	}
	offset := 0
	for _, f := range ns.Templates[i].Fields {
		if end := offset + int(f.Bits); f.Name != "" && end <= 8*len(t.Data) {
			o.Fields = append(o.Fields, templateField{f.Name, t.Field(offset, int(f.Bits))})
		}
		offset += int(f.Bits)
	}
	return t.CheckLen(offset / 8)
}
