// Package collector is the Collecting Process of RFC 7011 without its sockets:
// it keeps exporters' templates, and feeds their records to the model.
package collector

import (
	"fmt"
	"log/slog"
	"net/netip"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/model"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/ipfix"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/normalize"
)

// A Collector decodes the messages of any number of exporters. It is not safe
// for concurrent use: each reader has its own, as it has its own recorder.
type Collector struct {
	recorder  *model.Recorder
	templates *templateStore
	faults    *faultLog

	// Reused from one record to the next.
	records    ipfix.Records
	normalizer normalize.Normalizer
}

// New returns a collector that feeds recorder, and logs bad input to log.
func New(recorder *model.Recorder, log *slog.Logger) *Collector {
	return &Collector{recorder: recorder, templates: newTemplateStore(defaultBudget), faults: newFaultLog(log)}
}

// arrival is the message that is being decoded.
type arrival struct {
	now       time.Time
	session   sessionKey
	export    *model.Export
	malformed bool
}

// Message decodes one message that arrived at now, and keeps no reference to
// msg. A fault is counted and logged; whatever is whole around it still counts.
func (c *Collector) Message(now time.Time, from netip.AddrPort, msg []byte) {
	a := arrival{
		now:     now,
		session: sessionKey{from: from},
		export:  c.recorder.Begin(now, model.Exporter{Address: from.Addr()}),
	}
	c.decode(&a, msg)
	a.export.Messages++
	if a.malformed {
		a.export.MalformedMessages++
	}
	a.export.End()
	c.faults.flush() // a slow log must not hold the recorder's lock
}

func (c *Collector) decode(a *arrival, msg []byte) {
	m, err := ipfix.ParseMessage(msg)
	if err != nil {
		c.malformed(a, err)
		return
	}
	a.session.domain = m.Domain
	for set, err := range m.Sets() {
		switch {
		case err != nil:
			c.malformed(a, err)
		case set.ID >= ipfix.MinDataSetID:
			c.dataSet(a, set)
		case set.ID == ipfix.TemplateSetID || set.ID == ipfix.OptionsTemplateSetID:
			c.templateSet(a, set)
		default:
			c.malformed(a, fmt.Errorf("%w %d", errReservedSet, set.ID))
		}
	}
}

func (c *Collector) templateSet(a *arrival, set ipfix.Set) {
	for t, err := range set.Templates() {
		switch {
		case err != nil:
			c.malformed(a, err)
		case t.IsWithdrawal():
			// Ignored over UDP (RFC 7011 section 8.4).
		default:
			if err := c.templates.define(a.now, a.session, t); err != nil {
				c.fault(a, err)
			}
		}
	}
}

func (c *Collector) dataSet(a *arrival, set ipfix.Set) {
	plan := c.templates.plan(a.now, a.session, set.ID)
	if plan == nil {
		a.export.UndecodedSets++
		c.fault(a, fmt.Errorf("%w %d in observation domain %d", errUnknownTemplate, set.ID, a.session.domain))
		return
	}
	t := plan.Template()
	for c.records.Reset(t, set.Body); c.records.Next(); {
		if t.IsOptions() {
			a.export.OptionsRecords++
			continue
		}
		o, err := c.normalizer.Record(plan, &c.records)
		if err != nil {
			c.malformed(a, err)
		}
		a.export.Records++
		a.export.Observe(o)
	}
	if err := c.records.Err(); err != nil {
		c.malformed(a, err)
	}
}

// malformed reports a fault that is the message's own.
func (c *Collector) malformed(a *arrival, err error) {
	a.malformed = true
	c.fault(a, err)
}

// fault counts err by its cause, and offers it to the log.
func (c *Collector) fault(a *arrival, err error) {
	f := fault{from: a.session.from, cause: causeOf(err), err: err}
	a.export.Error(f.cause.name)
	c.faults.add(a.now, f)
}
