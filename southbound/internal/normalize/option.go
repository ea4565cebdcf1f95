package normalize

import (
	"fmt"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// readOption adds what an IOAM option says.
func (n *Normalizer) readOption(o ioam.Option) {
	n.result.Wire.Options = append(n.result.Wire.Options, o)
	var err error
	switch o.Type {
	case ioam.PreallocatedTraceType, ioam.IncrementalTraceType:
		if ioamdraft.IsFixedTrace(o) {
			err = n.readFixedTrace(o.Data)
		} else {
			err = n.readTrace(o)
		}
	case ioam.ProofOfTransitType:
		if _, err = ioam.ParseProofOfTransit(o.Data); err == nil {
			n.count(model.ProofOfTransit)
		}
	case ioam.EdgeToEdgeType:
		err = n.readEdgeToEdge(o.Data)
	case ioam.DirectExportType:
		err = n.readDirectExport(o.Data)
	case n.config.AggregationType:
		err = n.readAggregation(o.Data)
	case n.config.TemplateType:
		err = n.readTemplate(o.Data)
	default:
		err = unknownOptionError(o.Type)
	}
	if err != nil {
		n.fail(err)
	}
}

func (n *Normalizer) count(kind model.OptionKind) { n.result.Options = append(n.result.Options, kind) }

// unknownOptionError is an octet, so that it becomes an error without allocating:
// every packet of a network may have one.
type unknownOptionError uint8

func (e unknownOptionError) Error() string { return fmt.Sprintf("%v %d", ErrUnknownOption, uint8(e)) }
func (unknownOptionError) Unwrap() error   { return ErrUnknownOption }

func (n *Normalizer) readEdgeToEdge(data []byte) error {
	e, err := ioam.ParseEdgeToEdge(data)
	if err != nil {
		return err
	}
	r := &n.result
	n.count(model.EdgeToEdge)
	if e.Type&ioam.UndefinedEdgeBits != 0 {
		n.fail(ErrUndefinedBits)
	}
	if wide := e.Type.Has(ioam.EdgeSequence64); wide || e.Type.Has(ioam.EdgeSequence32) {
		r.Sequences = append(r.Sequences, model.Sequence{Namespace: e.Namespace, Wide: wide, Number: e.Sequence})
	}
	if e.Type.Has(ioam.EdgeSeconds|ioam.EdgeFraction) && !r.PacketDelay.Valid {
		r.PacketDelay = n.delaySince(n.config.namespace(e.Namespace).Timestamps, e.Seconds, e.Fraction)
	}
	return nil
}

// timestamp returns a time that a node wrote, if it could.
func (n *Normalizer) timestamp(format ioam.TimestampFormat, seconds, fraction uint32) model.Optional[int64] {
	if seconds == ioam.Unavailable32 || fraction == ioam.Unavailable32 {
		return model.Optional[int64]{}
	}
	ns, ok := format.Nanoseconds(seconds, fraction)
	if !ok {
		n.fail(ErrTimestamp)
		return model.Optional[int64]{}
	}
	return model.Some(ns)
}

// taiOffset is how far TAI has been ahead of UTC since 2017.
const taiOffset = 37 * time.Second

// delaySince returns the time from a timestamp to the packet's observation.
func (n *Normalizer) delaySince(format ioam.TimestampFormat, seconds, fraction uint32) model.Optional[time.Duration] {
	sent := n.timestamp(format, seconds, fraction)
	if !sent.Valid || !n.observed.Valid {
		return model.Optional[time.Duration]{}
	}
	delay := time.Duration(n.observed.Value - sent.Value)
	// PTP counts TAI and an observation time UTC, but many nodes write UTC in PTP's
	// format. No delay is near the offset, so the nearer reading is the right one.
	if format == ioam.PTP && (delay+taiOffset).Abs() < taiOffset/2 {
		delay += taiOffset
	}
	return model.Some(delay)
}
