// Package normalize turns IPFIX records, and the IOAM options in the packets
// that they carry, into observations. It passes on what a record says; how
// values are weighed and combined is the model's business.
package normalize

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/model"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/ipfix"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/packet"
)

// ErrValue is wrapped by the error for a value that its element cannot have.
var ErrValue = errors.New("bad value")

// A Normalizer holds the memory that one record after another is read into.
// Its zero value is ready for use, by one goroutine at a time.
type Normalizer struct {
	observation model.Observation
	packet      packet.Packet
}

// Record returns what the current record of r says, which is valid until the
// next call. A fault costs only the value that has it: the observation holds
// the rest, and the error is the first fault.
func (n *Normalizer) Record(p *Plan, r *ipfix.Records) (*model.Observation, error) {
	o := &n.observation
	o.Reset()
	f := fields{records: r, template: p.template}

	// A template with both IP versions either describes a tunnel, outer header
	// first, or serves both versions and zeroes the one that is not in use.
	for _, pair := range p.addresses {
		o.Source, o.Destination = f.addr(pair.source, pair.length), f.addr(pair.destination, pair.length)
		if specified(o.Source) || specified(o.Destination) {
			break
		}
	}
	o.Ingress, o.Egress = f.interfaceIndex(p.ingress), f.interfaceIndex(p.egress)
	o.Packets, o.Octets = f.unsigned(p.packets, math.MaxUint64), f.unsigned(p.octets, math.MaxUint64)
	o.Delay = model.Delay{
		Mean: f.microseconds(p.mean),
		Min:  f.microseconds(p.min),
		Max:  f.microseconds(p.max),
		Sum:  f.microseconds(p.sum),
	}
	if p.section != absent {
		n.readSection(p, &f)
	}
	return o, f.err
}

func specified(a netip.Addr) bool { return a.IsValid() && !a.IsUnspecified() }

// fields reads the values of a record, and keeps its first fault. A field that
// is absent or empty has no value and no fault.
type fields struct {
	records  *ipfix.Records
	template *ipfix.Template
	err      error
}

func (f *fields) fail(err error) {
	if f.err == nil {
		f.err = err
	}
}

// refuse notes that field i gave no value.
func (f *fields) refuse(i int) {
	if b := f.records.Bytes(i); len(b) > 0 && f.err == nil {
		f.err = fmt.Errorf("%w: element %d of template %d cannot be %#.16x (%d octets)",
			ErrValue, f.template.Fields[i].Element.ID(), f.template.ID, b, len(b))
	}
}

func (f *fields) unsigned(i int, limit uint64) model.Optional[uint64] {
	if i != absent {
		if v, ok := f.records.Unsigned(i); ok && v <= limit {
			return model.Some(v)
		}
		f.refuse(i)
	}
	return model.Optional[uint64]{}
}

func (f *fields) interfaceIndex(i int) model.Optional[uint32] {
	v := f.unsigned(i, math.MaxUint32)
	return model.Optional[uint32]{Value: uint32(v.Value), Valid: v.Valid}
}

func (f *fields) microseconds(i int) model.Optional[time.Duration] {
	v := f.unsigned(i, uint64(math.MaxInt64/time.Microsecond))
	return model.Optional[time.Duration]{Value: time.Duration(v.Value) * time.Microsecond, Valid: v.Valid}
}

func (f *fields) addr(i, length int) netip.Addr {
	if i != absent {
		if a := f.records.Addr(i); a.BitLen() == 8*length {
			return a
		}
		f.refuse(i)
	}
	return netip.Addr{}
}
