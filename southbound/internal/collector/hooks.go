package collector

import (
	"time"

	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/normalize"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// Hooks see what a collector decodes. Either may be nil. They run while the
// collector's recorder is locked, so one at a time, and must keep nothing that
// they are given.
type Hooks struct {
	// Record is called for each record, after the model has had it.
	Record func(*Record)
	// Fault is called for each fault, however often it recurs.
	Fault func(Fault)
}

// A Record is an IPFIX record, or an observation that came without one.
type Record struct {
	Time  time.Time // when it arrived, even if it then waited for its template
	From  model.Exporter
	Port  uint16 // 0 unless the record is IPFIX
	Batch *model.Batch

	// Observation is nil for an options record.
	Observation *model.Observation
	// Wire has the headers and IOAM options behind Observation, unless that is nil.
	Wire normalize.Wire
	// Joined marks an observation made of postcards, whose packets and octets have
	// been counted with the records that brought them.
	Joined bool
	// Continued marks a record that is part of the observation of the record before
	// it, in a dialect that spreads a packet over a set. Its Observation is nil.
	Continued bool

	// The rest is zero for a packet, a trace or joined postcards.
	Version  uint16 // 10, or 9 for NetFlow
	Header   ipfix.Header
	Template *ipfix.Template
	Fields   *ipfix.Records // at the record; a hook must not move it
	// Templates returns another template of the session, or nil.
	Templates func(id uint16) *ipfix.Template
}

// A Fault is bad input, or a limit that was reached.
type Fault struct {
	Time  time.Time
	From  model.Exporter
	Port  uint16
	Cause string // as in /exporters/exporter/errors
	Err   error
}
