// Package normalize converts IPFIX records, packets and the IOAM options in them into
// observations. It reports the values as they were exported: weighting and combining them is
// left to the model.
package normalize

import (
	"errors"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/packet"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/postcard"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// ErrValue is wrapped by the error for a value that its element cannot have.
var ErrValue = errors.New("bad value")

// These errors are wrapped when input is well formed, but a part of it had to be skipped.
var (
	ErrUnknownOption        = errors.New("unknown IOAM Option-Type")
	ErrUnknownTemplateID    = errors.New("unknown IOAM Template-ID")
	ErrUnknownEncapsulation = errors.New("unknown ioamEncapsulationType")
	ErrUndefinedBits        = errors.New("an IOAM option has undefined type bits")
	ErrTransitDelayOverflow = errors.New("a node's transit delay overflowed")
	ErrTimestamp            = errors.New(
		"a timestamp's fraction is a second or more: check the namespace's timestamps setting")
	ErrBranchID = errors.New("a postcard's Multicast Branch ID is malformed: check the dex-timestamps setting")
)

// A Result holds everything that was decoded about one packet or flow.
type Result struct {
	model.Observation
	// Postcards must still be joined with other nodes' postcards for the same packet.
	Postcards []postcard.Card
	// Errors are the decode errors. Each drops only the value or the option that caused it.
	Errors []error
	// Records is the number of IPFIX records that were read.
	Records int
	Wire    Wire
}

// Wire holds the input that a Result was decoded from, for callers that print it.
type Wire struct {
	Packet *packet.Packet // nil without an IP header
	// Options lists every option that was read, including malformed ones. A postcard's Data
	// includes the node data that follows the option.
	Options []ioam.Option
}

// A Normalizer decodes into buffers that it reuses, so a Result is valid only until the next
// call. It is not safe for concurrent use.
type Normalizer struct {
	config      *Config
	result      Result
	optionsData OptionsData

	// observedAt is when the exporter saw the current packet, in nanoseconds since 1970.
	observedAt model.Optional[int64]
	// dialect is the current record's dialect.
	dialect *dialect

	packet packet.Packet
	trace  ioam.Trace
	hops   []model.Hop // backs the Hops of all the result's traces
	// encodedPostcard holds a node record, encoded as the direct-export option that it stands for.
	encodedPostcard []byte
}

// New returns a Normalizer that keeps a reference to settings.
func New(settings *Config) *Normalizer { return &Normalizer{config: settings} }

// Packet decodes an IP packet that was captured at the given time. The packet may be truncated.
func (n *Normalizer) Packet(seen time.Time, ip []byte) *Result {
	r := n.reset(&standard)
	n.observedAt = model.Some(seen.UnixNano())
	r.Packets = model.Some[uint64](1)
	hasIPHeader := n.readHeaders(ip)
	if !hasIPHeader {
		return r
	}
	r.Octets = model.Some(uint64(n.packet.Length))
	for _, option := range n.packet.Options {
		n.readOption(option)
	}
	return r
}

// Trace converts a trace that arrived without its packet.
func (n *Normalizer) Trace(t *ioam.Trace) *Result {
	r := n.reset(&standard)
	r.Packets = model.Some[uint64](1)
	n.addError(n.addTrace(t))
	return r
}

// reset empties the result for a record in dialect d, keeping its buffers, and returns it.
func (n *Normalizer) reset(d *dialect) *Result {
	r := &n.result
	r.Reset()
	r.Postcards = r.Postcards[:0]
	r.Errors = r.Errors[:0]
	r.Records = 1
	r.Wire = Wire{Options: r.Wire.Options[:0]}
	n.observedAt = model.Optional[int64]{}
	n.dialect = d
	n.hops = n.hops[:0]
	return r
}

// addError adds err to the result, unless it is nil. Joined errors are added one by one.
func (n *Normalizer) addError(err error) {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		for _, each := range joined.Unwrap() {
			n.addError(each)
		}
	} else if err != nil {
		n.result.Errors = append(n.result.Errors, err)
	}
}
