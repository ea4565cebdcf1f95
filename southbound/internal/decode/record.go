package decode

import (
	"bufio"
	"encoding/json"
	"net/netip"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/element"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/collector"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/normalize"
)

// A line is one record. Its JSON names, and those of its parts, must not change.
type line struct {
	Time     string `json:"time"`
	Exporter string `json:"exporter"`
	Port     uint16 `json:"port,omitzero"`
	Type     string `json:"type"`
	*exported
	Delay  delay    `json:"delay,omitzero"`
	Packet *headers `json:"packet,omitzero"`
	IOAM   []option `json:"ioam,omitempty"`
}

// exported is what only a record of IPFIX or NetFlow has.
type exported struct {
	Version     uint16          `json:"version"`
	ExportTime  string          `json:"export-time"`
	Sequence    uint32          `json:"sequence"`
	Domain      uint32          `json:"domain"`
	Template    uint16          `json:"template"`
	ScopeFields int             `json:"scope-fields,omitzero"`
	Fields      json.RawMessage `json:"fields"`
}

// delay is in nanoseconds, whatever elements and units the exporter has.
type delay struct {
	Mean   *time.Duration `json:"mean,omitzero"`
	Min    *time.Duration `json:"min,omitzero"`
	Max    *time.Duration `json:"max,omitzero"`
	Sum    *time.Duration `json:"sum,omitzero"`
	Packet *time.Duration `json:"packet,omitzero"`
}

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

// when returns v as a value that is printed only if it is present.
func when[T comparable](present bool, v T) *T {
	if !present {
		return nil
	}
	return &v
}

func optional[T comparable](o model.Optional[T]) *T { return when(o.Valid, o.Value) }

func timeText(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) }

// A printer writes records as JSON lines.
type printer struct {
	out     *json.Encoder
	config  *normalize.Config
	encoder element.Encoder
	fields  []byte
}

func newPrinter(out *bufio.Writer, registry *element.Registry, config *normalize.Config) *printer {
	p := &printer{out: json.NewEncoder(out), config: config, encoder: element.Encoder{Registry: registry}}
	p.out.SetEscapeHTML(false)
	return p
}

func (p *printer) print(r *collector.Record) {
	if r.Joined {
		return // its postcards have been printed
	}
	l := line{Time: timeText(r.Time), Exporter: string(r.Batch.AppendExporter(nil)), Port: r.Port, Type: "packet"}
	if t := r.Template; t != nil {
		p.encoder.Templates = r.Templates
		p.fields = p.encoder.AppendRecord(p.fields[:0], t, r.Fields)
		l.Type, l.exported = "data", &exported{
			Version: r.Version, ExportTime: timeText(time.Unix(int64(r.Header.ExportTime), 0)), Sequence: r.Header.Sequence,
			Domain: r.Header.Domain, Template: t.ID(), ScopeFields: t.ScopeCount(), Fields: p.fields,
		}
		if t.IsOptions() {
			l.Type = "options"
		}
	}
	if o := r.Observation; o != nil {
		l.Delay = delay{optional(o.Delay.Mean), optional(o.Delay.Min), optional(o.Delay.Max), optional(o.Delay.Sum), optional(o.PacketDelay)}
		l.IOAM = p.options(r.Wire.Options, o.Traces)
		if h := r.Wire.Packet; h != nil {
			l.Packet = &headers{
				Source: h.Source, Destination: h.Destination, FinalSegment: h.FinalSegment, FlowLabel: when(h.Source.Is6(), h.FlowLabel),
				HopLimit: h.HopLimit, Length: h.Length, Protocol: h.Protocol, SourcePort: h.SourcePort, DestinationPort: h.DestinationPort,
			}
		}
	}
	_ = p.out.Encode(&l) // the writer keeps its error for the next Flush
}
