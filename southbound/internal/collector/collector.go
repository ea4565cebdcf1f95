// Package collector decodes what exporters send, feeds the result to the model, and counts
// and logs decode errors. It opens no sockets: sources pass it IPFIX messages, packets,
// traces or observations.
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

// A Collector decodes input from any number of exporters. The caller may reuse the input's
// memory once a method returns. A decode error is counted and logged, and the intact parts of
// the same message are still recorded.
//
// A Collector is safe for concurrent use, but decodes one message at a time. Give each busy
// goroutine its own Collector, with its own recorder.
type Collector struct {
	group    *Group
	recorder *model.Recorder
	hooks    Hooks
	// lookupTemplateFunc is c.lookupTemplate, bound once because binding a method allocates.
	lookupTemplateFunc func(id uint16) *ipfix.Template

	mu       sync.Mutex // held from begin to end
	errorLog *errorLog

	// The remaining fields are reused from one message to the next.
	current     ipfixState
	records     ipfix.Records // the cursor over the data set that is being decoded
	hookRecords ipfix.Records // a second cursor, for the Record hook; see decodeNodeRecords
	hookRecord  Record        // the argument of the Record hook
	normalizer  *normalize.Normalizer
	postcards   []postcard.Card // the message's postcards, which end passes to the group
}

// NewCollector returns a collector that feeds recorder.
func (g *Group) NewCollector(recorder *model.Recorder) *Collector {
	c := &Collector{
		group:      g,
		recorder:   recorder,
		hooks:      g.newHooks(),
		errorLog:   newErrorLog(g.log),
		normalizer: normalize.New(g.config.Normalize),
	}
	c.lookupTemplateFunc = c.lookupTemplate
	return c
}

// Frame calls Packet with the IP packet in an Ethernet frame.
func (c *Collector) Frame(now time.Time, from model.Exporter, frame []byte) {
	c.Packet(now, from, packet.IPInFrame(frame))
}

// Packet decodes an IP packet that was seen at now, and counts it as a message of one record.
func (c *Collector) Packet(now time.Time, from model.Exporter, ip []byte) {
	msg := c.begin(now, from)
	c.recordResult(&msg, c.normalizer.Packet(now, ip))
	c.end(&msg)
}

// Trace records an IOAM trace that arrived without its packet, and counts it as a message of
// one record.
func (c *Collector) Trace(now time.Time, from model.Exporter, trace *ioam.Trace) {
	msg := c.begin(now, from)
	c.recordResult(&msg, c.normalizer.Trace(trace))
	c.end(&msg)
}

// Observe records observations that a source has decoded itself, and counts them as one
// message. It skips an invalid observation, and counts an error for it.
func (c *Collector) Observe(now time.Time, from model.Exporter, observations []model.Observation) {
	msg := c.begin(now, from)
	for i := range observations {
		if err := checkObservation(&observations[i]); err != nil {
			c.reportError(&msg, err)
			continue
		}
		c.recordResult(&msg, &normalize.Result{Observation: observations[i], Records: 1})
	}
	c.end(&msg)
}

// Malformed counts a message that its source could not decode. It counts err under causeName,
// unless err wraps a codec's error, which has its own cause.
func (c *Collector) Malformed(now time.Time, from model.Exporter, causeName string, err error) {
	msg := c.begin(now, from)
	c.reportErrorAs(&msg, err, causeOf(err, causeName))
	c.end(&msg)
}

// A message is the state of one input of any kind, from begin to end.
type message struct {
	arrived   time.Time
	from      model.Exporter
	port      uint16 // the source port; 0 unless the message is IPFIX
	batch     *model.Batch
	malformed bool // an error has marked the message as malformed
}

// begin locks the collector and opens a batch for one message. The caller must call end.
func (c *Collector) begin(now time.Time, from model.Exporter) message {
	c.mu.Lock()
	batch := c.recorder.Begin(now, from)
	if c.hooks.Record != nil {
		c.hookRecord = Record{Time: now, From: from, Batch: batch}
	}
	return message{arrived: now, from: from, batch: batch}
}

// end counts the message, closes its batch and unlocks the collector.
func (c *Collector) end(msg *message) {
	msg.batch.Messages++
	if msg.malformed {
		msg.batch.MalformedMessages++
	}
	msg.batch.End()

	// The postcard buffer and the log can block, so use them only after End has released
	// the recorder's lock.
	if len(c.postcards) > 0 {
		c.group.postcards.Add(msg.arrived, msg.from, c.postcards)
		c.postcards = c.postcards[:0]
	}
	c.errorLog.flush()
	c.mu.Unlock()
}

// recordResult reports the errors of a normalized record, keeps its postcards, and passes its
// observation to the model and to the Record hook.
func (c *Collector) recordResult(msg *message, result *normalize.Result) {
	for _, err := range result.Errors {
		c.reportError(msg, err)
	}
	if len(result.Postcards) > 0 {
		c.postcards = append(c.postcards, result.Postcards...)
	}
	msg.batch.Records += uint64(result.Records)
	msg.batch.Observe(&result.Observation)
	if c.hooks.Record != nil {
		c.hookRecord.Observation = &result.Observation
		c.hookRecord.Wire = result.Wire
		c.hooks.Record(&c.hookRecord)
	}
}

// reportError reports err under its own cause. It does nothing if err is nil.
func (c *Collector) reportError(msg *message, err error) {
	if err != nil {
		c.reportErrorAs(msg, err, causeOf(err, unclassified))
	}
}

// reportErrorAs counts err under the given cause, and passes it to the rate-limited log and
// to the Error hook.
func (c *Collector) reportErrorAs(msg *message, err error, cause cause) {
	if cause.class.malformed {
		msg.malformed = true
	}
	msg.batch.CountError(cause.name)
	c.errorLog.add(msg.arrived, logEntry{from: msg.from, port: msg.port, cause: cause, err: err})
	if c.hooks.Error != nil {
		c.hooks.Error(ErrorEvent{Time: msg.arrived, From: msg.from, Port: msg.port, Cause: cause.name, Err: err})
	}
}
