package session

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/ioam-gateway/ioam-gateway/southbound/internal/normalize"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// ErrStale says that stored templates were not trusted.
var ErrStale = errors.New("the exporter has restarted since its templates were stored")

type template struct {
	plan *normalize.Plan
	used time.Time
}

// Plan returns the plan of a template, or nil.
func (e *Exporter) Plan(key Key, id uint16) *normalize.Plan {
	for _, key := range [...]Key{key, key.anyPort()} {
		if s := e.find(key); s != nil {
			if t, ok := s.templates.Get(id); ok {
				t.used = e.heard
				return t.plan
			}
		}
	}
	return nil
}

// scope returns the session that has the templates of key.
func (e *Exporter) scope(key Key) Key {
	if e.table.config.ShareTemplates {
		return key.anyPort()
	}
	return key
}

// Define makes a plan the meaning of its template's ID. An error says that the
// template was refused, or that others had to go.
func (e *Exporter) Define(key Key, plan *normalize.Plan) error {
	t, limits := plan.Template(), &e.table.limits
	// The old layout goes even if the new one is refused: it would misread data.
	e.forget(e.find(key), t.ID())
	if key = e.scope(key); plan.ChangesPort() {
		key = key.anyPort()
	}
	e.forget(e.find(key), t.ID())

	if len(t.Fields()) > limits.fields {
		return fmt.Errorf("%w: template %d has %d, and the limit is %d", ErrTooManyFields, t.ID(), len(t.Fields()), limits.fields)
	}
	s := e.open(key)
	if s == nil || !e.table.templates.take(sizeOf(t), limits.allTemplates) {
		_ = e.trim(s) // the refusal is the greater loss
		return ErrTemplateRefused
	}
	s.templates.Add(t.ID(), &template{plan: plan, used: e.heard})
	s.size, e.size = s.size+sizeOf(t), e.size+sizeOf(t)
	e.templatesChanged = e.templatesChanged || worthStoring(key, plan)
	return cmp.Or(e.trimSession(s), e.trim(s))
}

// worthStoring reports whether a template could be of use after a restart.
func worthStoring(key Key, plan *normalize.Plan) bool {
	return key.Connection == 0 && !plan.Transient()
}

// trimSession brings a session back within its limits, and spares its newest template.
func (e *Exporter) trimSession(s *session) (err error) {
	for s.templates.Len() > 1 {
		id, oldest, _ := s.templates.GetOldest()
		spent := oldest.plan.SingleUse()
		if s.size <= e.table.limits.sessionTemplates && (!spent || s.templates.Len() <= maxSingleUse) {
			break
		}
		if !spent {
			err = ErrTemplateEvicted
		}
		e.forget(s, id)
	}
	return err
}

// forget removes a template from a session, if both exist.
func (e *Exporter) forget(s *session, id uint16) {
	if s == nil {
		return
	}
	if old, ok := s.templates.Peek(id); ok {
		size := sizeOf(old.plan.Template())
		s.templates.Remove(id)
		s.size, e.size = s.size-size, e.size-size
		e.table.templates.give(size)
		e.templatesChanged = e.templatesChanged || worthStoring(s.key, old.plan)
	}
}

// Withdraw removes a template or, given the ID of a template set, all of that
// kind (RFC 7011 section 8.1). Over UDP it does nothing (section 8.4).
func (e *Exporter) Withdraw(key Key, id uint16) {
	s := e.find(key)
	if s == nil || key.Connection == 0 {
		return
	}
	if id >= ipfix.MinDataSetID {
		// That of a template which is not there must have no effect.
		s.withdrew = s.withdrew || s.templates.Contains(id)
		e.forget(s, id)
		return
	}
	s.withdrew = true
	for _, each := range s.templates.Values() {
		if t := each.plan.Template(); t.IsOptions() == (id == ipfix.OptionsTemplateSetID) {
			e.forget(s, t.ID())
		}
	}
}

// Resume takes the header of a message before its sets. If the message is newer
// than the session's stored templates and yet has a lower sequence number, the
// exporter has restarted and may have other layouts: Resume forgets the session,
// and returns ErrStale.
func (e *Exporter) Resume(key Key, h ipfix.Header) error {
	s := e.find(key)
	if s == nil || !s.restored {
		return nil
	}
	s.restored = false
	wrapped := int32(h.Sequence-s.defined.Sequence) > 0
	if h.ExportTime > s.defined.ExportTime && h.Sequence < s.defined.Sequence && !wrapped {
		e.remove(s)
		return ErrStale
	}
	return nil
}
