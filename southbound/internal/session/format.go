package session

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/normalize"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// Each bucket has a value for each exporter, under its address in text. A value
// is a series of unsigned varints, and a string is its length and its octets.
// Changing any of this means raising state.Format.
//
//	templates = heard session...
//	session   = version port domain export-time sequence count template...
//	template  = id scopes count (element length)...
//
//	options   = heard fact...
//	fact      = kind domain id rate name description
//
// heard is in seconds since 1970. export-time and sequence are those of the
// session's last message with a template. An element is its enterprise number
// times 65536, plus its ID.
const (
	templatesBucket = "templates"
	optionsBucket   = "options"
)

// maxStoredSessions keeps the value small for an exporter that keeps changing its port.
const maxStoredSessions = 1024

var errUnreadable = errors.New("the value is cut short or out of range")

func appendNumbers(b []byte, numbers ...uint64) []byte {
	for _, n := range numbers {
		b = binary.AppendUvarint(b, n)
	}
	return b
}

// value returns nil for an empty body, which deletes the key.
func (e *Exporter) value(body []byte) []byte {
	if len(body) == 0 {
		return nil
	}
	return append(appendNumbers(nil, uint64(e.lastReceived.Unix())), body...)
}

func (e *Exporter) encodeTemplates() []byte {
	var b, templates []byte
	sessions := e.udpSessions.Values()
	for _, s := range sessions[max(0, len(sessions)-maxStoredSessions):] {
		var count uint64
		templates = templates[:0]
		for _, t := range s.templates.Values() {
			if isPersistent(s.key, t.plan) {
				templates, count = appendTemplate(templates, t.plan.Template()), count+1
			}
		}
		if count > 0 {
			b = appendNumbers(b, uint64(s.key.Version), uint64(s.key.Port), uint64(s.key.Domain),
				uint64(s.templateHeader.ExportTime), uint64(s.templateHeader.Sequence), count)
			b = append(b, templates...)
		}
	}
	return e.value(b)
}

func appendTemplate(b []byte, t *ipfix.Template) []byte {
	b = appendNumbers(b, uint64(t.ID()), uint64(t.ScopeCount()), uint64(len(t.Fields())))
	for _, f := range t.Fields() {
		b = appendNumbers(b, uint64(f.Element), uint64(f.Length))
	}
	return b
}

func (e *Exporter) encodeOptions() []byte {
	var b []byte
	for s, f := range e.options.all {
		b = appendNumbers(b, uint64(s.kind), uint64(s.domain), s.id, f.samplingRate)
		b = append(appendNumbers(b, uint64(len(f.name))), f.name...)
		b = append(appendNumbers(b, uint64(len(f.description))), f.description...)
	}
	return e.value(b)
}

// A reader reads a value. After an error it is empty, and gives zeros.
type reader struct {
	rest []byte
	err  error
}

func read[T ~uint8 | ~uint16 | ~uint32 | ~uint64](r *reader) T {
	v, n := binary.Uvarint(r.rest)
	if n <= 0 || v > uint64(^T(0)) {
		r.rest, r.err = nil, errUnreadable
		return 0
	}
	r.rest = r.rest[n:]
	return T(v)
}

func (r *reader) time() time.Time { return time.Unix(int64(read[uint64](r)), 0) }

func (r *reader) string() string {
	n := int(read[uint16](r))
	if n > len(r.rest) {
		r.rest, r.err = nil, errUnreadable
		return ""
	}
	s := string(r.rest[:n])
	r.rest = r.rest[n:]
	return s
}

func (r *reader) template() (*ipfix.Template, error) {
	id, scopes := read[uint16](r), int(read[uint16](r))
	fields := make([]ipfix.Field, read[uint16](r))
	for i := range fields {
		fields[i] = ipfix.Field{Element: read[ipfix.Element](r), Length: read[uint16](r)}
	}
	switch {
	case r.err != nil:
		return nil, r.err
	case scopes > 0:
		return ipfix.NewOptionsTemplate(id, scopes, fields...)
	}
	return ipfix.NewTemplate(id, fields...)
}

func (e *Exporter) decodeTemplates(r *reader, config *normalize.Config) error {
	for len(r.rest) > 0 {
		key := Key{Version: read[uint16](r), Port: read[uint16](r), Domain: read[uint32](r)}
		defined := ipfix.Header{ExportTime: read[uint32](r), Sequence: read[uint32](r)}
		for range read[uint16](r) {
			t, err := r.template()
			if err != nil {
				return err
			}
			if err := e.Define(key, config.Compile(model.Exporter{Address: e.addr}, t)); err != nil {
				return err
			}
		}
		if s := e.findSession(key); s != nil {
			s.templateHeader, s.restored = defined, true
		}
	}
	return r.err
}

func (e *Exporter) decodeOptions(r *reader) error {
	for len(r.rest) > 0 {
		s := optionsKey{kind: read[optionsKind](r), domain: read[uint32](r), id: read[uint64](r)}
		f := optionsRecord{samplingRate: read[uint64](r), name: r.string(), description: r.string()}
		if r.err != nil {
			break
		}
		if err := e.cacheOptions(s, f); err != nil {
			return err
		}
	}
	return r.err
}
