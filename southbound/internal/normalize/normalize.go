// Package normalize turns IPFIX records, packets and the IOAM options in them
// into observations. It passes on what an export says; how values are weighed
// and combined is the model's business.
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

// These are wrapped by the errors for what is well formed, but was stepped over.
var (
	ErrUnknownOption        = errors.New("unknown IOAM Option-Type")
	ErrUnknownTemplateID    = errors.New("unknown IOAM Template-ID")
	ErrUnknownEncapsulation = errors.New("unknown ioamEncapsulationType")
	ErrUndefinedBits        = errors.New("an IOAM option has undefined type bits")
	ErrTransitDelayOverflow = errors.New("a node's transit delay overflowed")
	ErrTimestamp            = errors.New("a timestamp's fraction is a second or more: check the namespace's timestamps setting")
)

// A Result is what an export says of one packet or flow. A fault costs only the
// value or the option that has it.
type Result struct {
	model.Observation
	// Postcards are to be joined with those of other nodes.
	Postcards []postcard.Card
	Faults    []error
	// Records is how many IPFIX records were read.
	Records int
	Wire    Wire
}

// Wire is what a result was read from, for those who print it.
type Wire struct {
	Packet *packet.Packet // nil without an IP header
	// Options are all that were read, sound or not. The data of a postcard goes on
	// to the end of its node's.
	Options []ioam.Option
}

// A Normalizer holds the memory that one export after another is read into, so
// a Result is valid until the next call. It serves one goroutine at a time.
type Normalizer struct {
	config  *Config
	result  Result
	options OptionsData

	// observed is when the exporter saw the packet, in nanoseconds since 1970.
	observed model.Optional[int64]
	// dialect is that of the record being read.
	dialect *dialect

	packet packet.Packet
	trace  ioam.Trace
	hops   []model.Hop // of all the result's traces
	// postcard is the option that a record of one node stands for.
	postcard []byte
}

// New returns a normalizer that keeps config.
func New(config *Config) *Normalizer { return &Normalizer{config: config} }

func (n *Normalizer) begin(d *dialect) *Result {
	r := &n.result
	r.Reset()
	r.Postcards, r.Faults, r.Records = r.Postcards[:0], r.Faults[:0], 1
	r.Wire = Wire{Options: r.Wire.Options[:0]}
	n.observed, n.dialect, n.hops = model.Optional[int64]{}, d, n.hops[:0]
	return r
}

// fail notes a fault, or each of several that were joined.
func (n *Normalizer) fail(err error) {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		for _, each := range joined.Unwrap() {
			n.fail(each)
		}
	} else if err != nil {
		n.result.Faults = append(n.result.Faults, err)
	}
}

// Packet returns what an IP packet says that was seen at a time. It may be cut short.
func (n *Normalizer) Packet(seen time.Time, ip []byte) *Result {
	r := n.begin(&standard)
	n.observed = model.Some(seen.UnixNano())
	r.Packets = model.Some[uint64](1)
	if n.readHeaders(ip) {
		r.Octets = model.Some(uint64(n.packet.Length))
		for _, option := range n.packet.Options {
			n.readOption(option)
		}
	}
	return r
}

// Trace returns what a trace says that came without its packet.
func (n *Normalizer) Trace(t *ioam.Trace) *Result {
	r := n.begin(&standard)
	r.Packets = model.Some[uint64](1)
	n.fail(n.addTrace(t))
	return r
}
