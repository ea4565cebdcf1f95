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

// Message decodes an IPFIX or NetFlow v9 datagram that arrived at now, as the Collecting
// Process of RFC 7011. A datagram without an address is attributed to the exporter named "file".
func (c *Collector) Message(now time.Time, from netip.AddrPort, data []byte) {
	c.decodeMessage(now, from, noConnection, data)
}

// exporterAt returns the exporter with the given address, or "file" for the zero address.
func exporterAt(addr netip.Addr) model.Exporter {
	if !addr.IsValid() {
		return model.Exporter{Name: fileExporterName}
	}
	return model.Exporter{Address: addr}
}

// ipfixState is the state of the IPFIX message that is being decoded.
type ipfixState struct {
	exporter *session.Exporter // locked until the end of the message
	key      session.Key
	summary  session.Summary
	// ready holds the pending sets whose templates this message has defined. They are decoded
	// only at the next data set or at the end of the message, because their structured data
	// (RFC 6313) may refer to templates that follow.
	ready []readySet
}

// A readySet is a pending set whose template has arrived.
type readySet struct {
	*session.PendingSet
	plan *normalize.Plan
}

// decodeMessage decodes one message from a datagram or a connection, and updates its session.
func (c *Collector) decodeMessage(now time.Time, from netip.AddrPort, connection uint64, data []byte) {
	msg := c.begin(now, exporterAt(from.Addr()))
	defer c.end(&msg)
	msg.port = from.Port()

	parsed, err := ipfix.ParseMessage(data)
	if err != nil {
		c.reportError(&msg, err)
		return
	}
	exporter, err := c.group.sessions.Lock(now, from.Addr())
	if err != nil {
		c.reportError(&msg, err)
		msg.batch.UndecodedSets += countDataSets(parsed)
		return
	}
	defer exporter.Unlock()

	key := session.Key{Connection: connection, Domain: parsed.Domain, Port: msg.port, Version: parsed.Version}
	c.current = ipfixState{exporter: exporter, key: key}
	exporter.RefreshOptions(msg.batch, c.group.optionsRefreshInterval)
	if err := exporter.CheckRestored(key, parsed.Header); err != nil {
		c.reportError(&msg, err)
	}
	c.decodeSets(&msg, &parsed)
	if err := exporter.TrackSequence(key, parsed.Header, c.current.summary); err != nil {
		c.reportError(&msg, err)
	}
}

// countDataSets returns the number of whole data sets in a message.
func countDataSets(parsed ipfix.Message) (count uint64) {
	for set, err := range parsed.Sets() {
		if err == nil && set.ID >= ipfix.MinDataSetID {
			count++
		}
	}
	return count
}

// decodeSets decodes the sets of a message in order.
func (c *Collector) decodeSets(msg *message, parsed *ipfix.Message) {
	for set, err := range parsed.Sets() {
		switch {
		case err != nil:
			c.current.summary.Incomplete = true
			c.reportError(msg, err)
		case set.ID >= ipfix.MinDataSetID:
			c.decodeReadySets(msg)
			c.decodeDataSet(msg, parsed.Header, set)
		case set.HasTemplates():
			c.decodeTemplateSet(msg, set)
		default:
			c.current.summary.Incomplete = true
			c.reportError(msg, fmt.Errorf("%w %d", errReservedSet, set.ID))
		}
	}
	c.decodeReadySets(msg)
}

// decodeTemplateSet applies the definitions and withdrawals in a template set or an options
// template set.
func (c *Collector) decodeTemplateSet(msg *message, set ipfix.Set) {
	for template, err := range set.Templates() {
		c.current.summary.TemplateRecords++
		switch {
		case err != nil:
			c.reportError(msg, err)
		case template.IsWithdrawal():
			c.current.exporter.Withdraw(c.current.key, template.ID())
		default:
			c.applyTemplate(msg, template)
		}
	}
}

// applyTemplate defines a template, and marks the sets that waited for it as ready.
func (c *Collector) applyTemplate(msg *message, template *ipfix.Template) {
	plan := c.defineTemplate(msg, template)
	if plan == nil {
		return
	}
	if plan.HasNodeRecords() {
		c.current.summary.ChangesPort = true
	}
	for _, pending := range c.current.exporter.TakePending(c.current.key, template.ID()) {
		c.current.ready = append(c.current.ready, readySet{pending, plan})
	}
}

// defineTemplate compiles and caches a new or changed template. It returns the template's
// plan, or nil if a limit refused the template.
func (c *Collector) defineTemplate(msg *message, template *ipfix.Template) *normalize.Plan {
	exporter := c.current.exporter
	key := c.current.key

	if old := exporter.Plan(key, template.ID()); old != nil {
		if old.Template().Equal(template) {
			return old // a periodic retransmission (RFC 7011 section 8.4)
		}
		if !old.Transient() {
			c.reportError(msg, templateError{errTemplateRedefined, template.ID(), key.Domain})
		}
	}
	if err := exporter.Define(key, c.group.config.Normalize.Compile(msg.from, template)); err != nil {
		c.reportError(msg, err)
	}
	return exporter.Plan(key, template.ID())
}

// decodeReadySets decodes the pending sets whose templates have arrived. Their records count
// as part of the current message, except in its summary: they belong to the sequence numbers
// of earlier messages.
func (c *Collector) decodeReadySets(msg *message) {
	for _, ready := range c.current.ready {
		var discarded session.Summary
		c.setHookOrigin(ready.Arrived, ready.Key, ready.Header)
		c.decodeRecords(msg, ready.plan, ready.Set.Body, &discarded)
	}
	c.current.ready = nil
}

// decodeDataSet decodes a data set or, if its template is unknown, queues the set to wait.
func (c *Collector) decodeDataSet(msg *message, header ipfix.Header, set ipfix.Set) {
	exporter := c.current.exporter
	key := c.current.key

	if plan := exporter.Plan(key, set.ID); plan != nil {
		c.setHookOrigin(msg.arrived, key, header)
		c.decodeRecords(msg, plan, set.Body, &c.current.summary)
		return
	}

	c.current.summary.Incomplete = true
	c.reportError(msg, templateError{errUnknownTemplate, set.ID, key.Domain})
	dropped, err := exporter.AddPending(key, header, set)
	msg.batch.UndecodedSets += dropped
	if err != nil {
		c.reportError(msg, err)
	}
}

// setHookOrigin tells the Record hook which message the following records came in.
func (c *Collector) setHookOrigin(arrived time.Time, key session.Key, header ipfix.Header) {
	record := &c.hookRecord
	record.Time = arrived
	record.Port = key.Port
	record.Version = key.Version
	record.Header = header
	record.Templates = c.lookupTemplateFunc
}

// lookupTemplate implements Record.Templates.
func (c *Collector) lookupTemplate(id uint16) *ipfix.Template {
	if plan := c.current.exporter.Plan(c.current.key, id); plan != nil {
		return plan.Template()
	}
	return nil
}

// decodeRecords decodes the records in the body of a data set, and counts them in summary.
func (c *Collector) decodeRecords(msg *message, plan *normalize.Plan, body []byte, summary *session.Summary) {
	if dialect := plan.Dialect(); dialect != "" {
		msg.batch.SetDialect(dialect)
	}
	template := plan.Template()
	c.records.Reset(template, body)
	c.hookRecord.Template = template
	c.hookRecord.Fields = &c.records
	c.hookRecord.Observation = nil

	switch {
	case template.IsOptions():
		summary.OptionsRecords += c.decodeOptionsRecords(msg, plan)
	case plan.HasNodeRecords(): // the dialect that changes ports also sends a record for each node
		summary.DataRecords += c.decodeNodeRecords(msg, plan, body)
		summary.ChangesPort = true
	default:
		for c.records.Next() {
			c.recordResult(msg, c.normalizer.Record(plan, &c.records))
			summary.DataRecords++
		}
	}
	if err := c.records.Err(); err != nil {
		summary.Incomplete = true
		c.reportError(msg, err)
	}
}

// decodeOptionsRecords decodes the options records in c.records, and returns their number.
func (c *Collector) decodeOptionsRecords(msg *message, plan *normalize.Plan) (count uint32) {
	for c.records.Next() {
		data := c.normalizer.OptionsRecord(plan, &c.records)
		for _, err := range data.Errors {
			c.reportError(msg, err)
		}
		if err := c.current.exporter.UpdateOptions(c.current.key.Domain, data, msg.batch); err != nil {
			c.reportError(msg, err)
		}
		msg.batch.OptionsRecords++
		if c.hooks.Record != nil {
			c.hooks.Record(&c.hookRecord)
		}
		count++
	}
	return count
}

// decodeNodeRecords decodes a set in which one observation may span several records, one for
// each node, and returns the number of records. The normalizer advances c.records over all
// records of an observation, so the Record hook gets a second cursor that stops at each one.
func (c *Collector) decodeNodeRecords(msg *message, plan *normalize.Plan, body []byte) (count uint32) {
	c.hookRecords.Reset(plan.Template(), body)
	c.hookRecord.Fields = &c.hookRecords
	for c.records.Next() && c.hookRecords.Next() {
		result := c.normalizer.Record(plan, &c.records)
		c.recordResult(msg, result)

		c.hookRecord.Observation = nil
		c.hookRecord.Continued = true
		for range result.Records - 1 {
			advanced := c.hookRecords.Next()
			if advanced && c.hooks.Record != nil {
				c.hooks.Record(&c.hookRecord)
			}
		}
		c.hookRecord.Continued = false
		count += uint32(result.Records)
	}
	return count
}
