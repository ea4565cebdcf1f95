package collector

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/normalize"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/session"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// Message takes a datagram of IPFIX or NetFlow v9 that arrived at now, as the
// Collecting Process of RFC 7011. One from no address is from the exporter "file".
func (c *Collector) Message(now time.Time, from netip.AddrPort, msg []byte) {
	c.message(now, from, 0, msg)
}

func exporterAt(addr netip.Addr) model.Exporter {
	if !addr.IsValid() {
		return model.Exporter{Name: "file"}
	}
	return model.Exporter{Address: addr}
}

// decoding is the state of the IPFIX message that is being decoded.
type decoding struct {
	exporter *session.Exporter
	key      session.Key
	contents session.Contents
	// released waits for the message's other templates, which its lists may need.
	released []released
}

// released is a set whose template has come.
type released struct {
	*session.Held
	plan *normalize.Plan
}

func (c *Collector) message(now time.Time, from netip.AddrPort, connection uint64, msg []byte) {
	a := c.begin(now, exporterAt(from.Addr()))
	defer c.end(&a)
	a.port = from.Port()

	m, err := ipfix.ParseMessage(msg)
	if err != nil {
		c.fault(&a, err)
		return
	}
	exporter, err := c.group.sessions.Lock(now, from.Addr())
	if err != nil {
		c.refuse(&a, m, err)
		return
	}
	defer exporter.Unlock()
	c.decoding = decoding{exporter: exporter, key: session.Key{Connection: connection, Domain: m.Domain, Port: a.port, Version: m.Version}}
	exporter.Announce(a.export, c.group.announceInterval)
	c.fault(&a, exporter.Resume(c.key, m.Header))
	c.sets(&a, &m)
	c.fault(&a, exporter.Count(c.key, m.Header, c.contents))
}

// refuse counts the data of an exporter for which there is no room.
func (c *Collector) refuse(a *arrival, m ipfix.Message, cause error) {
	c.fault(a, cause)
	for set, err := range m.Sets() {
		if err == nil && set.ID >= ipfix.MinDataSetID {
			a.export.UndecodedSets++
		}
	}
}

func (c *Collector) sets(a *arrival, m *ipfix.Message) {
	for set, err := range m.Sets() {
		switch {
		case err != nil:
			c.contents.Partial = true
			c.fault(a, err)
		case set.ID >= ipfix.MinDataSetID:
			c.decodeReleased(a)
			c.dataSet(a, m.Header, set)
		case set.HasTemplates():
			c.templateSet(a, set)
		default:
			c.contents.Partial = true
			c.fault(a, fmt.Errorf("%w %d", errReservedSet, set.ID))
		}
	}
	c.decodeReleased(a)
}

func (c *Collector) templateSet(a *arrival, set ipfix.Set) {
	for t, err := range set.Templates() {
		c.contents.Templates++
		switch {
		case err != nil:
			c.fault(a, err)
		case t.IsWithdrawal():
			c.exporter.Withdraw(c.key, t.ID())
		default:
			c.define(a, t)
		}
	}
}

func (c *Collector) define(a *arrival, t *ipfix.Template) {
	plan := c.exporter.Plan(c.key, t.ID())
	if plan == nil || !plan.Template().Equal(t) { // else it is the periodic refresh
		if plan != nil && !plan.Transient() {
			c.fault(a, templateError{errRedefined, t.ID(), c.key.Domain})
		}
		c.fault(a, c.exporter.Define(c.key, c.group.config.Normalize.Compile(a.from, t)))
		if plan = c.exporter.Plan(c.key, t.ID()); plan == nil {
			return
		}
	}
	c.contents.ChangesPort = c.contents.ChangesPort || plan.ChangesPort()
	for _, held := range c.exporter.Release(c.key, t.ID()) {
		c.released = append(c.released, released{held, plan})
	}
}

// decodeReleased counts sets as part of the present message, in all but their
// sequence numbers.
func (c *Collector) decodeReleased(a *arrival) {
	for _, r := range c.released {
		c.describe(r.Arrived, r.Key, r.Header)
		c.decodeSet(a, r.plan, r.Set.Body, new(session.Contents))
	}
	c.released = nil
}

func (c *Collector) dataSet(a *arrival, header ipfix.Header, set ipfix.Set) {
	if plan := c.exporter.Plan(c.key, set.ID); plan != nil {
		c.describe(a.now, c.key, header)
		c.decodeSet(a, plan, set.Body, &c.contents)
		return
	}
	c.contents.Partial = true
	c.fault(a, templateError{errUnknownTemplate, set.ID, c.key.Domain})
	dropped, err := c.exporter.Hold(c.key, header, set)
	a.export.UndecodedSets += dropped
	c.fault(a, err)
}

// describe tells the hook which message the next records are from.
func (c *Collector) describe(arrived time.Time, key session.Key, header ipfix.Header) {
	r := &c.record
	r.Time, r.Port, r.Version, r.Header, r.Templates = arrived, key.Port, key.Version, header, c.lookup
}

// template is Record.Templates.
func (c *Collector) template(id uint16) *ipfix.Template {
	if plan := c.exporter.Plan(c.key, id); plan != nil {
		return plan.Template()
	}
	return nil
}

// decodeSet reads the records of a set, and adds their number to contents.
func (c *Collector) decodeSet(a *arrival, plan *normalize.Plan, body []byte, contents *session.Contents) {
	if dialect := plan.Dialect(); dialect != "" {
		a.export.SetDialect(dialect)
	}
	t := plan.Template()
	c.records.Reset(t, body)
	c.record.Template, c.record.Fields, c.record.Observation = t, &c.records, nil
	switch {
	case t.IsOptions():
		contents.Options += c.optionsRecords(a, plan)
	case plan.ChangesPort():
		contents.Data += c.nodeRecords(a, plan, body)
		contents.ChangesPort = true
	default:
		for ; c.records.Next(); contents.Data++ {
			c.observe(a, c.normalizer.Record(plan, &c.records))
		}
	}
	if err := c.records.Err(); err != nil {
		contents.Partial = true
		c.fault(a, err)
	}
}

func (c *Collector) optionsRecords(a *arrival, plan *normalize.Plan) (count uint32) {
	for ; c.records.Next(); count++ {
		data := c.normalizer.OptionsRecord(plan, &c.records)
		for _, err := range data.Faults {
			c.fault(a, err)
		}
		c.fault(a, c.exporter.Learn(c.key.Domain, data, a.export))
		a.export.OptionsRecords++
		if c.hooks.Record != nil {
			c.hooks.Record(&c.record)
		}
	}
	return count
}

// nodeRecords reads a set in which one observation may take several records. The
// hook has a cursor of its own, which stops at each.
func (c *Collector) nodeRecords(a *arrival, plan *normalize.Plan, body []byte) (count uint32) {
	c.shown.Reset(plan.Template(), body)
	c.record.Fields = &c.shown
	for c.records.Next() && c.shown.Next() {
		result := c.normalizer.Record(plan, &c.records)
		c.observe(a, result)
		c.record.Observation, c.record.Continued = nil, true
		for range result.Records - 1 {
			if c.shown.Next() && c.hooks.Record != nil {
				c.hooks.Record(&c.record)
			}
		}
		c.record.Continued = false
		count += uint32(result.Records)
	}
	return count
}
