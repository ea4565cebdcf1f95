package collector

import (
	"errors"
	"fmt"

	"github.com/ioam-gateway/ioam-gateway/internal/packet"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/normalize"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/session"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

var (
	errReservedSet       = errors.New("reserved set ID")
	errUnknownTemplate   = errors.New("no template")
	errTemplateRedefined = errors.New("new layout for template")
)

// A templateError adds a template ID and its Observation Domain to an error. It formats its
// text only on demand, because the rate limit keeps most errors out of the log.
type templateError struct {
	err    error
	id     uint16
	domain uint32
}

func (e templateError) Error() string {
	return fmt.Sprintf("%v %d in observation domain %d", e.err, e.id, e.domain)
}

func (e templateError) Unwrap() error { return e.err }

// A cause is the kind of error under which an error is counted and logged.
type cause struct {
	name  string // the key in /exporters/exporter/errors, so it must not change
	class *errorClass
}

// An errorClass groups the causes that have the same consequence for their message.
type errorClass struct {
	malformed  bool // the message counts in malformed-messages
	logMessage string
}

var (
	badMessage      = &errorClass{malformed: true, logMessage: "malformed IPFIX message"}
	badPacket       = &errorClass{malformed: true, logMessage: "malformed packet"}
	badInput        = &errorClass{malformed: true, logMessage: "malformed input"}
	skippedData     = &errorClass{logMessage: "stepping over IOAM data"}
	missingTemplate = &errorClass{logMessage: "IPFIX data came before its template"}
	changedTemplate = &errorClass{logMessage: "IPFIX templates have changed"}
	limitReached    = &errorClass{logMessage: "IPFIX limit reached"}
)

// causes maps each known error to its cause. causeOf searches it in order, so the errors that
// a healthy network may produce with every packet come first.
var causes = []struct {
	err   error
	cause cause
}{
	{normalize.ErrUnknownOption, cause{"unknown-ioam-option", skippedData}},
	{normalize.ErrUnknownTemplateID, cause{"unknown-ioam-template", skippedData}},
	{normalize.ErrUndefinedBits, cause{"undefined-ioam-bits", skippedData}},
	{normalize.ErrTransitDelayOverflow, cause{"transit-delay-overflow", skippedData}},
	{normalize.ErrTimestamp, cause{"bad-timestamp", skippedData}},
	{normalize.ErrBranchID, cause{"bad-branch-id", skippedData}},
	{normalize.ErrUnknownEncapsulation, cause{"unknown-encapsulation", skippedData}},
	{ipfix.ErrVersion, cause{"bad-version", badMessage}},
	{ipfix.ErrLength, cause{"bad-length", badMessage}},
	{ipfix.ErrTemplate, cause{"bad-template", badMessage}},
	{errReservedSet, cause{"reserved-set", badMessage}},
	{normalize.ErrValue, cause{"bad-value", badMessage}},
	{packet.ErrVersion, cause{"bad-packet", badPacket}},
	{packet.ErrHeader, cause{"bad-packet", badPacket}},
	{ioam.ErrLength, cause{"bad-ioam-option", badPacket}},
	{ioam.ErrField, cause{"bad-ioam-field", badPacket}},
	{errBadObservation, cause{"bad-observation", badInput}},
	{errUnknownTemplate, cause{"unknown-template", missingTemplate}},
	{errTemplateRedefined, cause{"template-redefined", changedTemplate}},
	{session.ErrStaleTemplates, cause{"stale-templates", changedTemplate}},
	{session.ErrExporterRefused, cause{"exporter-refused", limitReached}},
	{session.ErrSessionEvicted, cause{"session-evicted", limitReached}},
	{session.ErrTemplateEvicted, cause{"template-evicted", limitReached}},
	{session.ErrTemplateRefused, cause{"template-refused", limitReached}},
	{session.ErrTooManyFields, cause{"template-too-large", limitReached}},
	{session.ErrPendingDropped, cause{"held-data-dropped", limitReached}},
	{session.ErrOptionsRefused, cause{"options-data-refused", limitReached}},
}

// unclassified names the cause of an error from the gateway's own decoders that is missing
// from causes.
const unclassified = "unclassified"

// causeOf returns the cause of err. For an unknown error, it returns a cause that has the
// name fallback and marks the message as malformed.
func causeOf(err error, fallback string) cause {
	for _, known := range causes {
		if errors.Is(err, known.err) {
			return known.cause
		}
	}
	return cause{fallback, badInput}
}
