// Package collector feeds exports to the model, and counts and logs their faults.
// It has no sockets: sources hand it IPFIX messages, packets or traces.
package collector

import (
	"sync"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/packet"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/normalize"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/postcard"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// A Collector decodes the exports of any number of exporters, and keeps no
// reference to them. A fault is counted and logged; whatever is whole around it
// still counts. It is safe for concurrent use, but takes one message at a time: a
// busy reader has its own, as it has its own recorder.
type Collector struct {
	group    *Group
	recorder *model.Recorder
	hooks    Hooks
	lookup   func(uint16) *ipfix.Template // c.template, bound once

	mu     sync.Mutex // held from begin to end
	faults *faultLog

	// Reused from one message to the next.
	decoding
	records, shown ipfix.Records
	record         Record
	normalizer     *normalize.Normalizer
	cards          []postcard.Card
}

// NewCollector returns a collector that feeds recorder.
func (g *Group) NewCollector(recorder *model.Recorder) *Collector {
	c := &Collector{
		group: g, recorder: recorder, hooks: g.newHooks(),
		faults: newFaultLog(g.log), normalizer: normalize.New(g.config.Normalize),
	}
	c.lookup = c.template
	return c
}

// Frame is Packet for the packet in an Ethernet frame.
func (c *Collector) Frame(now time.Time, from model.Exporter, frame []byte) {
	c.Packet(now, from, packet.InFrame(frame))
}

// Packet takes an IP packet that was seen at now, as a message of one record.
func (c *Collector) Packet(now time.Time, from model.Exporter, ip []byte) {
	a := c.begin(now, from)
	c.observe(&a, c.normalizer.Packet(now, ip))
	c.end(&a)
}

// Trace takes a trace that came without its packet, as a message of one record.
func (c *Collector) Trace(now time.Time, from model.Exporter, t *ioam.Trace) {
	a := c.begin(now, from)
	c.observe(&a, c.normalizer.Trace(t))
	c.end(&a)
}

// Observe takes observations that a source has decoded itself, as one message. One that
// is not valid is counted as a fault, and left out.
func (c *Collector) Observe(now time.Time, from model.Exporter, observations []model.Observation) {
	a := c.begin(now, from)
	for i := range observations {
		if err := checkObservation(&observations[i]); err != nil {
			c.fault(&a, err)
			continue
		}
		c.observe(&a, &normalize.Result{Observation: observations[i], Records: 1})
	}
	c.end(&a)
}

// Malformed counts a message that its source could not decode. The fault is counted under
// causeName, unless err wraps a codec's error, which has a cause of its own.
func (c *Collector) Malformed(now time.Time, from model.Exporter, causeName string, err error) {
	a := c.begin(now, from)
	c.countFault(&a, err, causeOf(err, causeName))
	c.end(&a)
}

// arrival is the message that is being decoded.
type arrival struct {
	now       time.Time
	from      model.Exporter
	port      uint16 // 0 unless the message is IPFIX
	export    *model.Batch
	malformed bool
}

func (c *Collector) begin(now time.Time, from model.Exporter) arrival {
	c.mu.Lock()
	a := arrival{now: now, from: from, export: c.recorder.Begin(now, from)}
	if c.hooks.Record != nil {
		c.record = Record{Time: now, From: from, Batch: a.export}
	}
	return a
}

func (c *Collector) end(a *arrival) {
	a.export.Messages++
	if a.malformed {
		a.export.MalformedMessages++
	}
	a.export.End()

	// What may have to wait must not hold the recorder's lock.
	if len(c.cards) > 0 {
		c.group.postcards.Add(a.now, a.from, c.cards)
		c.cards = c.cards[:0]
	}
	c.faults.flush()
	c.mu.Unlock()
}

func (c *Collector) observe(a *arrival, r *normalize.Result) {
	for _, err := range r.Faults {
		c.fault(a, err)
	}
	if len(r.Postcards) > 0 {
		c.cards = append(c.cards, r.Postcards...)
	}
	a.export.Records += uint64(r.Records)
	a.export.Observe(&r.Observation)
	if c.hooks.Record != nil {
		c.record.Observation, c.record.Wire = &r.Observation, r.Wire
		c.hooks.Record(&c.record)
	}
}

// fault counts err, if there is one, by its cause, and offers it to the log.
func (c *Collector) fault(a *arrival, err error) {
	if err != nil {
		c.countFault(a, err, causeOf(err, unclassified))
	}
}

func (c *Collector) countFault(a *arrival, err error, why cause) {
	f := fault{from: a.from, port: a.port, cause: why, err: err}
	a.malformed = a.malformed || f.cause.malformed
	a.export.CountError(f.cause.name)
	c.faults.add(a.now, f)
	if c.hooks.Fault != nil {
		c.hooks.Fault(Fault{Time: a.now, From: a.from, Port: a.port, Cause: f.cause.name, Err: err})
	}
}
