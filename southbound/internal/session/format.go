package session

import (
	"math"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/varint"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/normalize"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// Each bucket holds one value for each exporter, and the key is the exporter's address as
// text. A value is a series of unsigned varints and strings, as package varint encodes them.
// Any change to this layout requires raising state.Format.
//
//	templates = last-received session...
//	session   = version port domain export-time sequence count template...
//	template  = id scope-count count (element length)...
//
//	options   = last-received record...
//	record    = kind domain id sampling-rate name description
//
// last-received is the time of the exporter's last message, in seconds since 1970.
// export-time and sequence come from the session's last message with a template. An element
// is its enterprise number times 65536, plus its ID.
const (
	templatesBucket = "templates"
	optionsBucket   = "options"
)

const (
	// maxStoredSessions caps the sessions in a value, which keeps the value small for an
	// exporter that keeps changing its port. The most recently used sessions are stored.
	maxStoredSessions = 1024
	// maxStoredText caps a stored name or description, in octets.
	maxStoredText = math.MaxUint16
)

// encodeValue prefixes body with last-received. For an empty body it returns nil, which
// deletes the key from the store.
func (e *Exporter) encodeValue(body []byte) []byte {
	if len(body) == 0 {
		return nil
	}
	value := varint.Append(nil, uint64(e.lastReceived.Unix()))
	return append(value, body...)
}

// readLastReceived reads the time at the start of a value.
func readLastReceived(r *varint.Reader) time.Time {
	return time.Unix(int64(varint.Read[uint64](r)), 0)
}

// encodeTemplates returns the exporter's value for templatesBucket.
func (e *Exporter) encodeTemplates() []byte {
	sessions := e.udpSessions.Values() // least recently used first
	excess := max(0, len(sessions)-maxStoredSessions)
	var body []byte
	for _, s := range sessions[excess:] {
		body = appendSession(body, s)
	}
	return e.encodeValue(body)
}

// appendSession appends s with its persistent templates. If s has none, it appends nothing.
func appendSession(b []byte, s *session) []byte {
	var templates []*ipfix.Template
	for _, cached := range s.templates.Values() {
		if isPersistent(s.key, cached.plan) {
			templates = append(templates, cached.plan.Template())
		}
	}
	if len(templates) == 0 {
		return b
	}
	b = varint.Append(b, uint64(s.key.Version), uint64(s.key.Port), uint64(s.key.Domain))
	b = varint.Append(b, uint64(s.templateHeader.ExportTime), uint64(s.templateHeader.Sequence))
	b = varint.Append(b, uint64(len(templates)))
	for _, template := range templates {
		b = appendTemplate(b, template)
	}
	return b
}

func appendTemplate(b []byte, t *ipfix.Template) []byte {
	b = varint.Append(b, uint64(t.ID()), uint64(t.ScopeCount()), uint64(len(t.Fields())))
	for _, field := range t.Fields() {
		b = varint.Append(b, uint64(field.Element), uint64(field.Length))
	}
	return b
}

// decodeTemplates reads the sessions that follow last-received, defines their templates, and
// marks the sessions for CheckRestored.
func (e *Exporter) decodeTemplates(r *varint.Reader, config *normalize.Config) error {
	for r.Len() > 0 {
		key := Key{
			Version: varint.Read[uint16](r),
			Port:    varint.Read[uint16](r),
			Domain:  varint.Read[uint32](r),
		}
		header := ipfix.Header{
			ExportTime: varint.Read[uint32](r),
			Sequence:   varint.Read[uint32](r),
		}
		count := varint.Read[uint16](r)
		for range count {
			template, err := readTemplate(r)
			if err != nil {
				return err
			}
			plan := config.Compile(model.Exporter{Address: e.addr}, template)
			if err := e.Define(key, plan); err != nil {
				return err
			}
		}
		if s := e.findSession(key); s != nil {
			s.templateHeader = header
			s.restored = true
		}
	}
	return r.Err()
}

func readTemplate(r *varint.Reader) (*ipfix.Template, error) {
	id := varint.Read[uint16](r)
	scopeCount := int(varint.Read[uint16](r))
	fields := make([]ipfix.Field, r.Count(math.MaxUint16))
	for i := range fields {
		fields[i].Element = varint.Read[ipfix.Element](r)
		fields[i].Length = varint.Read[uint16](r)
	}
	if err := r.Err(); err != nil {
		return nil, err
	}
	if scopeCount > 0 {
		return ipfix.NewOptionsTemplate(id, scopeCount, fields...)
	}
	return ipfix.NewTemplate(id, fields...)
}

// encodeOptions returns the exporter's value for optionsBucket.
func (e *Exporter) encodeOptions() []byte {
	var body []byte
	for key, record := range e.options.all {
		body = varint.Append(body, uint64(key.kind), uint64(key.domain), key.id, record.samplingRate)
		body = varint.AppendString(body, record.name)
		body = varint.AppendString(body, record.description)
	}
	return e.encodeValue(body)
}

// decodeOptions reads the records that follow last-received, and caches them.
func (e *Exporter) decodeOptions(r *varint.Reader) error {
	for r.Len() > 0 {
		key := optionsKey{
			kind:   varint.Read[optionsKind](r),
			domain: varint.Read[uint32](r),
			id:     varint.Read[uint64](r),
		}
		record := optionsRecord{
			samplingRate: varint.Read[uint64](r),
			name:         r.Text(maxStoredText),
			description:  r.Text(maxStoredText),
		}
		if err := r.Err(); err != nil {
			return err
		}
		if err := e.cacheOptions(key, record); err != nil {
			return err
		}
	}
	return r.Err()
}
