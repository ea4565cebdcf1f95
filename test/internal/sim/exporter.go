package sim

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

const (
	templateID      = 256
	templateRefresh = 2 * time.Minute
	// maxSetBody keeps a message within an MTU of 1,500 octets.
	maxSetBody = 1400
)

// An exporter is a router's Exporting Process, over UDP (RFC 7011 section 10.3).
type exporter struct {
	address   netip.Addr
	fields    []ipfix.Field // of its only template
	lossShare float64       // of its messages with data
	random    random

	records      []byte // that wait for flush
	ends         []int  // of each of those records
	sequence     uint32 // the number of data records sent (RFC 7011 section 3.1)
	templateSent time.Time
	set, message []byte // reused for each message
}

// add queues a copy of a record.
func (e *exporter) add(record []byte) {
	e.records = append(e.records, record...)
	e.ends = append(e.ends, len(e.records))
}

// flush sends the queued records in as few messages as they fit in, after the template if that is due.
func (e *exporter) flush(c *capture, now time.Time) error {
	if len(e.ends) == 0 {
		return nil
	}
	if now.Sub(e.templateSent) >= templateRefresh {
		if err := e.sendTemplate(c, now); err != nil {
			return err
		}
	}
	start := 0
	for ends := e.ends; len(ends) > 0; {
		count := 1
		for count < len(ends) && ends[count]-start <= maxSetBody {
			count++
		}
		if !e.random.chance(e.lossShare) {
			e.set = ipfix.AppendSet(e.set[:0], templateID, e.records[start:ends[count-1]])
			if err := e.send(c, now, e.set); err != nil {
				return err
			}
		}
		e.sequence += uint32(count)
		start = ends[count-1]
		ends = ends[count:]
	}
	e.records = e.records[:0]
	e.ends = e.ends[:0]
	return nil
}

func (e *exporter) sendTemplate(c *capture, now time.Time) error {
	template, err := ipfix.NewTemplate(templateID, e.fields...)
	if err != nil {
		return fmt.Errorf("build the template: %w", err)
	}
	e.templateSent = now
	return e.send(c, now, ipfix.AppendTemplateSet(nil, template))
}

func (e *exporter) send(c *capture, now time.Time, set []byte) error {
	header := ipfix.Header{ExportTime: uint32(now.Unix()), Sequence: e.sequence, Domain: 1}
	e.message = ipfix.AppendMessage(e.message[:0], header, set)
	return c.write(now, e.address, e.message)
}
