package session

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/ioam-gateway/ioam-gateway/southbound/internal/normalize"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// ErrStaleTemplates reports that the templates restored for a session were discarded.
var ErrStaleTemplates = errors.New("the exporter has restarted since its templates were stored")

// A cachedTemplate is a template in a session, compiled into the plan that decodes its records.
type cachedTemplate struct {
	plan     *normalize.Plan
	lastUsed time.Time // when the template was last received or looked up
}

// Plan returns the plan of a template and marks the template as used. It looks in key's own
// session first, then in the session that all UDP source ports share. It returns nil if the
// template is unknown.
func (e *Exporter) Plan(key Key, id uint16) *normalize.Plan {
	for _, key := range [...]Key{key, key.anyPort()} {
		s := e.findSession(key)
		if s == nil {
			continue
		}
		if cached, ok := s.templates.Get(id); ok {
			cached.lastUsed = e.lastReceived
			return cached.plan
		}
	}
	return nil
}

// templateScope returns the key of the session that holds the templates received under key.
func (e *Exporter) templateScope(key Key) Key {
	if e.table.config.ShareTemplates {
		return key.anyPort()
	}
	return key
}

// Define caches plan under the ID of its template, replacing any template with that ID.
// An error reports that the template was refused, or that it was cached and other templates
// were evicted to make room.
func (e *Exporter) Define(key Key, plan *normalize.Plan) error {
	template := plan.Template()
	limits := &e.table.limits
	scope := e.templateScope(key)
	if plan.HasNodeRecords() {
		scope = scope.anyPort()
	}

	// Remove the old template even if the new one is refused: the old layout would misread
	// the data that follows.
	for _, key := range [...]Key{key, scope} {
		if s := e.findSession(key); s != nil {
			e.removeTemplate(s, template.ID())
		}
	}

	if fields := len(template.Fields()); fields > limits.fieldsPerTemplate {
		return fmt.Errorf("%w: template %d has %d, and the limit is %d",
			ErrTooManyFields, template.ID(), fields, limits.fieldsPerTemplate)
	}
	s := e.findOrAddSession(scope)
	size := sizeOfTemplate(template)
	if s == nil || !e.table.templateBudget.reserve(size, limits.templatesTotal) {
		_ = e.evictSessions(s) // report the refusal, which matters more than an eviction
		return ErrTemplateRefused
	}
	s.templates.Add(template.ID(), &cachedTemplate{plan: plan, lastUsed: e.lastReceived})
	s.size += size
	e.sessionsSize += size
	if isPersistent(scope, plan) {
		e.templatesDirty = true
	}

	templatesErr := e.evictTemplates(s)
	sessionsErr := e.evictSessions(s)
	return cmp.Or(templatesErr, sessionsErr)
}

// isPersistent reports whether a template belongs in the store. A connection does not
// survive a restart, and a transient template arrives again with all of its data.
func isPersistent(key Key, plan *normalize.Plan) bool {
	return key.isUDP() && !plan.Transient()
}

// evictTemplates removes the least recently used templates of s until s is within its
// limits, but always keeps the newest one. It returns ErrTemplateEvicted unless all evicted
// templates were single-use, which no later record needs.
func (e *Exporter) evictTemplates(s *session) error {
	var err error
	for s.templates.Len() > 1 {
		id, oldest, _ := s.templates.GetOldest()
		singleUse := oldest.plan.SingleUse()
		tooLarge := s.size > e.table.limits.templatesPerSession
		tooMany := singleUse && s.templates.Len() > maxSingleUseTemplates
		if !tooLarge && !tooMany {
			break
		}
		if !singleUse {
			err = ErrTemplateEvicted
		}
		e.removeTemplate(s, id)
	}
	return err
}

// removeTemplate removes a template from s, if s has it, and releases its memory.
func (e *Exporter) removeTemplate(s *session, id uint16) {
	cached, ok := s.templates.Peek(id)
	if !ok {
		return
	}
	size := sizeOfTemplate(cached.plan.Template())
	s.templates.Remove(id)
	s.size -= size
	e.sessionsSize -= size
	e.table.templateBudget.release(size)
	if isPersistent(s.key, cached.plan) {
		e.templatesDirty = true
	}
}

// Withdraw applies a Template Withdrawal (RFC 7011 section 8.1). It removes the template with
// the given ID or, if id is the ID of a template set or an options template set, all templates
// of that kind. It ignores a withdrawal over UDP (section 8.4), and one of an unknown template.
func (e *Exporter) Withdraw(key Key, id uint16) {
	s := e.findSession(key)
	if s == nil || key.isUDP() {
		return
	}
	if id >= ipfix.MinDataSetID {
		if s.templates.Contains(id) {
			s.hasWithdrawn = true
			e.removeTemplate(s, id)
		}
		return
	}

	s.hasWithdrawn = true
	withdrawOptions := id == ipfix.OptionsTemplateSetID
	for _, cached := range s.templates.Values() {
		if template := cached.plan.Template(); template.IsOptions() == withdrawOptions {
			e.removeTemplate(s, template.ID())
		}
	}
}

// CheckRestored validates the templates that were restored from the store against the
// session's first message since then. Call it with each header, before decoding the sets.
//
// If the message is newer than the templates but has a lower sequence number, the exporter
// has restarted and may use other layouts. CheckRestored then removes the session and returns
// ErrStaleTemplates.
func (e *Exporter) CheckRestored(key Key, header ipfix.Header) error {
	s := e.findSession(key)
	if s == nil || !s.restored {
		return nil
	}
	s.restored = false

	stored := s.templateHeader
	newer := header.ExportTime > stored.ExportTime
	lower := header.Sequence < stored.Sequence
	wrapped := distance(stored.Sequence, header.Sequence) > 0
	if newer && lower && !wrapped {
		e.removeSession(s)
		return ErrStaleTemplates
	}
	return nil
}
