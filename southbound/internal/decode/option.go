package decode

import (
	"math/bits"
	"slices"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/normalize"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// An option is the JSON form of an IOAM option of any kind, with its values as they are on the wire.
// Each read method sets the members for one kind. If the method fails, they must be discarded.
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

	BranchNode      *uint32 `json:"branching-node-id,omitzero"`
	BranchInterface *uint16 `json:"branch-interface-index,omitzero"`

	TemplateID   *uint8          `json:"template-id,omitzero"`
	Parameter    *uint32         `json:"parameter,omitzero"`
	Aggregator   string          `json:"aggregator,omitzero"`
	Value        *uint32         `json:"value,omitzero"`
	NodeID       *uint32         `json:"node-id,omitzero"`
	TransitDelay *uint32         `json:"transit-delay,omitzero"`
	StatusBitmap *uint32         `json:"status-bitmap,omitzero"`
	HopCount     *uint8          `json:"hop-count,omitzero"`
	Fields       []templateField `json:"fields,omitzero"`

	// Data holds the octets that could not be decoded. Error says why, if the option is malformed.
	Data  string `json:"data,omitzero"`
	Error string `json:"error,omitzero"`
}

// A signal is one measurement in a fixed-size trace.
type signal struct {
	Name    string `json:"name"`
	Value   uint32 `json:"value"`
	Locator uint16 `json:"locator"`
}

// A templateField is a named field of an operator's own Template option.
type templateField struct {
	Name  string `json:"name"`
	Value uint64 `json:"value"`
}

// describeOptions describes a record's options. traces holds the normalized form of its traces.
func (p *printer) describeOptions(raw []ioam.Option, traces []model.Trace) []option {
	var all []option
	for _, o := range raw {
		all = append(all, p.describeOption(o, traces))
	}
	// A dialect may send a trace as one record for each node, and not as an option.
	if len(raw) == 0 {
		for _, t := range traces {
			nodes := describeHops(t.Hops)
			all = append(all, option{Option: "preallocated-trace", Namespace: &t.Namespace, Nodes: nodes})
		}
	}
	return all
}

// describeOption describes one option. A malformed option is described by its octets and the error.
func (p *printer) describeOption(raw ioam.Option, traces []model.Trace) option {
	o := option{OptionType: &raw.Type}
	var err error
	switch {
	case ioamdraft.IsFixedTrace(raw):
		o.Option = "fixed-size-trace"
		err = o.readFixedTrace(raw.Data, p.config)
	case raw.Type == ioam.PreallocatedTraceType:
		o.Option = "preallocated-trace"
		err = o.readTrace(raw, traces)
	case raw.Type == ioam.IncrementalTraceType:
		o.Option = "incremental-trace"
		err = o.readTrace(raw, traces)
	case raw.Type == ioam.ProofOfTransitType:
		o.Option = "proof-of-transit"
		err = o.readProofOfTransit(raw.Data)
	case raw.Type == ioam.EdgeToEdgeType:
		o.Option = "edge-to-edge"
		err = o.readEdgeToEdge(raw.Data)
	case raw.Type == ioam.DirectExportType:
		o.Option = "direct-export"
		err = o.readDirectExport(raw.Data, p.config)
	case raw.Type == p.config.AggregationType:
		o.Option = "aggregation"
		err = o.readAggregation(raw.Data, p.config)
	case raw.Type == p.config.TemplateType:
		o.Option = "template"
		err = o.readTemplate(raw.Data, p.config)
	default:
		o.Option = "unknown"
		o.Data = hexText(raw.Data)
	}
	if err != nil {
		return option{Option: o.Option, OptionType: o.OptionType, Data: hexText(raw.Data), Error: err.Error()}
	}
	return o
}

// traceFlags returns the names of a trace's flags, which are numbered from the highest of four bits.
func traceFlags(f ioam.TraceFlags) []string {
	return flagNames(bits.Reverse8(uint8(f))>>4, "overflow", "loopback", "active")
}

// readTrace lists the nodes in the same order as the matching trace in traces, which is travel order.
func (o *option) readTrace(raw ioam.Option, traces []model.Trace) error {
	var t ioam.Trace
	err := t.Parse(raw)
	if slices.ContainsFunc(traces, func(normalized model.Trace) bool { return isReversed(&t, normalized) }) {
		slices.Reverse(t.Nodes)
	}
	o.Namespace = &t.Namespace
	o.Flags = traceFlags(t.Flags)
	o.TraceType = traceTypeText(uint32(t.Type))
	o.RemainingLen = &t.RemainingLen
	o.Nodes = make([]node, len(t.Nodes))
	for i := range t.Nodes {
		o.Nodes[i] = describeNode(t.Type, &t.Nodes[i])
	}
	return err
}

// isReversed reports whether normalized has the nodes of t in the opposite order, as it does for a
// dialect that writes the first node first.
func isReversed(t *ioam.Trace, normalized model.Trace) bool {
	hops := normalized.Hops
	if normalized.Namespace != t.Namespace || len(hops) != len(t.Nodes) {
		return false
	}
	first, last := uint64(t.Nodes[0].ID), uint64(t.Nodes[len(t.Nodes)-1].ID)
	return first != last && hops[0].Node == model.Some(last) && hops[len(hops)-1].Node == model.Some(first)
}

func (o *option) readFixedTrace(data []byte, settings *normalize.Config) error {
	t, err := ioamdraft.ParseFixedTrace(data)
	o.Namespace = &t.Namespace
	o.Flags = traceFlags(t.Flags)
	o.TraceType = traceTypeText(uint32(t.Type))
	o.Signals = []signal{}
	for bit, s := range t.Signals {
		if t.Has(bit) {
			o.Signals = append(o.Signals, signal{settings.SignalName(t.Namespace, bit), s.Value, s.Locator})
		}
	}
	return err
}

func (o *option) readProofOfTransit(data []byte) error {
	p, err := ioam.ParseProofOfTransit(data)
	o.Namespace = &p.Namespace
	o.ProofType = &p.Type
	if p.Type == 0 { // the only POT-Type that RFC 9197 defines
		o.PacketID = &p.PacketID
		o.Cumulative = &p.Cumulative
	} else {
		o.Data = hexText(data)
	}
	return err
}

func (o *option) readEdgeToEdge(data []byte) error {
	e, err := ioam.ParseEdgeToEdge(data)
	o.Namespace = &e.Namespace
	o.Sequence = when(e.Type.Has(ioam.E2ESequence64) || e.Type.Has(ioam.E2ESequence32), e.Sequence)
	o.Seconds = when(e.Type.Has(ioam.E2ESeconds), e.Seconds)
	o.Fraction = when(e.Type.Has(ioam.E2EFraction), e.Fraction)
	return err
}

func (o *option) readDirectExport(data []byte, settings *normalize.Config) error {
	d, rest, err := ioam.ParseDirectExport(data)
	if err != nil {
		return err
	}
	has := d.Extensions.Has
	o.Namespace = &d.Namespace
	o.TraceType = traceTypeText(uint32(d.Type))
	o.FlowID = when(has(ioam.ExtensionFlowID), d.FlowID)
	o.Sequence = when(has(ioam.ExtensionSequence), uint64(d.Sequence))
	seconds, fraction := ioamdraft.Timestamp(&d)
	o.Seconds = when(settings.DEXTimestamps && has(ioamdraft.ExtensionSeconds), seconds)
	o.Fraction = when(settings.DEXTimestamps && has(ioamdraft.ExtensionFraction), fraction)
	branch, _ := settings.BranchOf(&d) // the collector reports the error, which loses nothing else
	o.BranchNode = when(branch.Valid, branch.Value.Node)
	o.BranchInterface = when(branch.Valid, branch.Value.Interface)
	if len(rest) > 0 { // a postcard has node data after the option
		var n ioam.Node
		n, err = d.ParseNode(rest)
		o.Nodes = []node{describeNode(d.Type&^ioam.HasChecksumComplement, &n)}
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
	o.Flags = flagNames(uint8(settings.AggregationFlagsOf(a.Flags)),
		"unsupported-aggregator", "unsupported-parameter", "unsupported-namespace", "other")
	o.Namespace = &a.Namespace
	o.Parameter = &a.Parameter
	o.Aggregator = aggregatorName(a.Aggregator)
	o.Value = &a.Value
	o.NodeID = &a.NodeID
	o.HopCount = &a.HopCount
	return err
}

func (o *option) readTemplate(data []byte, settings *normalize.Config) error {
	t, err := ioamdraft.ParseTemplate(data)
	if err != nil {
		return err
	}
	o.Namespace = &t.Namespace
	o.TemplateID = &t.ID
	switch t.ID {
	case ioamdraft.NoOptionData:
	case settings.AggregationTemplate:
		a, err := t.Aggregation()
		o.Parameter = &a.Parameter
		o.Aggregator = aggregatorName(a.Aggregator)
		o.Value = &a.Value
		return err
	case settings.TransitTemplate:
		transit, err := t.Transit()
		o.TransitDelay = &transit.Delay
		o.HopCount = &transit.HopCount
		o.StatusBitmap = &transit.Status
		return err
	default:
		return o.readOperatorTemplate(t, settings.Namespaces[t.Namespace])
	}
	return nil
}

// readOperatorTemplate decodes t with the layout that its namespace configures, or else prints its
// data in hexadecimal. ns is nil for a namespace that is not configured.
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
