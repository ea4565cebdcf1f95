package collector

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/model"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/ipfix"
)

// Message takes an IPFIX message that arrived at now, as the Collecting Process
// of RFC 7011.
func (c *Collector) Message(now time.Time, from netip.AddrPort, msg []byte) {
	a := c.begin(now, model.Exporter{Address: from.Addr()})
	a.port = from.Port()
	c.decode(&a, from, msg)
	c.end(&a)
}

func (c *Collector) decode(a *arrival, from netip.AddrPort, msg []byte) {
	m, err := ipfix.ParseMessage(msg)
	if err != nil {
		c.fault(a, err)
		return
	}
	session := sessionKey{from: from, domain: m.Domain}
	if c.hooks.Record != nil {
		now := a.now
		c.record.Port, c.record.Version, c.record.Header, c.record.Fields = a.port, ipfix.Version, m.Header, &c.records
		c.record.Templates = func(id uint16) *ipfix.Template {
			if plan := c.templates.plan(now, session, id); plan != nil {
				return plan.Template()
			}
			return nil
		}
	}
	for set, err := range m.Sets() {
		switch {
		case err != nil:
			c.fault(a, err)
		case set.ID >= ipfix.MinDataSetID:
			c.dataSet(a, session, set)
		case set.ID == ipfix.TemplateSetID || set.ID == ipfix.OptionsTemplateSetID:
			c.templateSet(a, session, set)
		default:
			c.fault(a, fmt.Errorf("%w %d", errReservedSet, set.ID))
		}
	}
}

func (c *Collector) templateSet(a *arrival, session sessionKey, set ipfix.Set) {
	for t, err := range set.Templates() {
		switch {
		case err != nil:
			c.fault(a, err)
		case t.IsWithdrawal():
			// Ignored over UDP (RFC 7011 section 8.4).
		default:
			c.define(a, session, t)
		}
	}
}

func (c *Collector) define(a *arrival, session sessionKey, t *ipfix.Template) {
	if old := c.templates.plan(a.now, session, t.ID); old != nil && old.Template().Equal(t) {
		return // the periodic refresh
	}
	if err := c.templates.define(a.now, session, c.config.Compile(a.from, t)); err != nil {
		c.fault(a, err)
	}
}

func (c *Collector) dataSet(a *arrival, session sessionKey, set ipfix.Set) {
	plan := c.templates.plan(a.now, session, set.ID)
	if plan == nil {
		a.export.UndecodedSets++
		c.fault(a, fmt.Errorf("%w %d in observation domain %d", errUnknownTemplate, set.ID, session.domain))
		return
	}
	if dialect := plan.Dialect(); dialect != "" {
		a.export.Dialect(dialect)
	}
	t := plan.Template()
	c.record.Template, c.record.Observation = t, nil
	for c.records.Reset(t, set.Body); c.records.Next(); {
		if t.IsOptions() {
			a.export.OptionsRecords++
			if c.hooks.Record != nil {
				c.hooks.Record(&c.record)
			}
		} else {
			c.observe(a, c.normalizer.Record(plan, &c.records))
		}
	}
	if err := c.records.Err(); err != nil {
		c.fault(a, err)
	}
}
