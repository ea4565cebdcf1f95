package collector

import (
	"time"

	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/normalize"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// Hooks are callbacks that receive what a collector decodes. Either may be nil. They run
// while the collector's recorder is locked, so their calls never overlap. A hook must not
// retain its argument, or anything that the argument points to.
type Hooks struct {
	// Record is called for each record, after the record is written to the model.
	Record func(*Record)
	// Error is called for each error, without the log's rate limit.
	Error func(ErrorEvent)
}

// A Record is an IPFIX record, or an observation that did not come from IPFIX.
type Record struct {
	Time  time.Time // when the record arrived, even if it then waited for its template
	From  model.Exporter
	Port  uint16 // the source port; 0 unless the record is IPFIX
	Batch *model.Batch

	// Observation is nil for an options record.
	Observation *model.Observation
	// Wire holds the headers and IOAM options that Observation was decoded from. It is valid
	// only if Observation is not nil.
	Wire normalize.Wire
	// Joined marks an observation that is made of postcards. Its packets and octets were
	// already counted with the records that carried the postcards.
	Joined bool
	// Continued marks a record that is part of the previous record's observation, in a dialect
	// that exports one packet as several records of a set. Its own Observation is nil.
	Continued bool

	// The remaining fields are zero unless the record is IPFIX.
	Version  uint16 // 10, or 9 for NetFlow
	Header   ipfix.Header
	Template *ipfix.Template
	Fields   *ipfix.Records // positioned at the record; a hook must not advance it
	// Templates looks up another template of the record's session. It returns nil for an
	// unknown ID.
	Templates func(id uint16) *ipfix.Template
}

// An ErrorEvent reports bad input, or a limit that was reached.
type ErrorEvent struct {
	Time  time.Time
	From  model.Exporter
	Port  uint16 // the source port; 0 unless the input is IPFIX
	Cause string // the key in /exporters/exporter/errors
	Err   error
}
