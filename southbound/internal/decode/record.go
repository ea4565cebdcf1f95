package decode

import (
	"bufio"
	"encoding/json"
	"net/netip"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/element"
	"github.com/ioam-gateway/ioam-gateway/internal/packet"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/collector"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/normalize"
)

// A record is one line of output. Its JSON names, and those of its parts, must not change.
type record struct {
	Time     string `json:"time"`
	Exporter string `json:"exporter"`
	Port     uint16 `json:"port,omitzero"`
	Type     string `json:"type"`
	*ipfixRecord
	Delay  delay    `json:"delay,omitzero"`
	Packet *headers `json:"packet,omitzero"`
	IOAM   []option `json:"ioam,omitempty"`
}

// An ipfixRecord holds the members that only an IPFIX or NetFlow record has.
type ipfixRecord struct {
	Version     uint16          `json:"version"`
	ExportTime  string          `json:"export-time"`
	Sequence    uint32          `json:"sequence"`
	Domain      uint32          `json:"domain"`
	Template    uint16          `json:"template"`
	ScopeFields int             `json:"scope-fields,omitzero"`
	Fields      json.RawMessage `json:"fields"`
}

// A delay is printed in nanoseconds, whichever elements and units the exporter uses.
type delay struct {
	Mean   *time.Duration `json:"mean,omitzero"`
	Min    *time.Duration `json:"min,omitzero"`
	Max    *time.Duration `json:"max,omitzero"`
	Sum    *time.Duration `json:"sum,omitzero"`
	Packet *time.Duration `json:"packet,omitzero"`
}

// headers holds the fields of a packet's IP and transport headers.
type headers struct {
	Source          netip.Addr `json:"source"`
	Destination     netip.Addr `json:"destination"`
	FinalSegment    netip.Addr `json:"final-segment,omitzero"`
	FlowLabel       *uint32    `json:"flow-label,omitzero"`
	HopLimit        uint8      `json:"hop-limit"`
	Length          int        `json:"length"`
	Protocol        uint8      `json:"protocol"`
	SourcePort      uint16     `json:"source-port,omitzero"`
	DestinationPort uint16     `json:"destination-port,omitzero"`
}

// A printer writes records as JSON lines.
type printer struct {
	out          *json.Encoder
	config       *normalize.Config
	fieldEncoder element.Encoder
	fields       []byte // reused for each record's encoded fields
}

func newPrinter(out *bufio.Writer, registry *element.Registry, settings *normalize.Config) *printer {
	p := &printer{out: json.NewEncoder(out), config: settings, fieldEncoder: element.Encoder{Registry: registry}}
	p.out.SetEscapeHTML(false)
	return p
}

// print writes one record. It is the collector's Record hook.
func (p *printer) print(r *collector.Record) {
	if r.Joined {
		return // each of the joined postcards has been printed already
	}
	line := record{Time: timeText(r.Time), Exporter: string(r.Batch.AppendExporter(nil)), Port: r.Port}
	switch {
	case r.Template == nil:
		line.Type = "packet"
	case r.Template.IsOptions():
		line.Type = "options"
	default:
		line.Type = "data"
	}
	if r.Template != nil {
		line.ipfixRecord = p.describeIPFIX(r)
	}
	if o := r.Observation; o != nil {
		line.Delay = describeDelay(o)
		line.IOAM = p.describeOptions(r.Wire.Options, o.Traces)
		if r.Wire.Packet != nil {
			line.Packet = describeHeaders(r.Wire.Packet)
		}
	}
	_ = p.out.Encode(&line) // the writer keeps its error for the next Flush
}

// describeIPFIX returns the message header and the fields of r. The fields are valid until the next call.
func (p *printer) describeIPFIX(r *collector.Record) *ipfixRecord {
	p.fieldEncoder.Templates = r.Templates
	p.fields = p.fieldEncoder.AppendRecord(p.fields[:0], r.Template, r.Fields)
	return &ipfixRecord{
		Version:     r.Version,
		ExportTime:  timeText(time.Unix(int64(r.Header.ExportTime), 0)),
		Sequence:    r.Header.Sequence,
		Domain:      r.Header.Domain,
		Template:    r.Template.ID(),
		ScopeFields: r.Template.ScopeCount(),
		Fields:      p.fields,
	}
}

func describeDelay(o *model.Observation) delay {
	return delay{
		Mean:   optional(o.Delay.Mean),
		Min:    optional(o.Delay.Min),
		Max:    optional(o.Delay.Max),
		Sum:    optional(o.Delay.Sum),
		Packet: optional(o.PacketDelay),
	}
}

func describeHeaders(p *packet.Packet) *headers {
	return &headers{
		Source:          p.Source,
		Destination:     p.Destination,
		FinalSegment:    p.FinalSegment,
		FlowLabel:       when(p.Source.Is6(), p.FlowLabel),
		HopLimit:        p.HopLimit,
		Length:          p.Length,
		Protocol:        p.Protocol,
		SourcePort:      p.SourcePort,
		DestinationPort: p.DestinationPort,
	}
}
