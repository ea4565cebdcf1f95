package normalize

import (
	"fmt"

	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// readOption decodes an IOAM option of any type into the result.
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
		err = n.readProofOfTransit(o.Data)
	case ioam.EdgeToEdgeType:
		err = n.readEdgeToEdge(o.Data)
	case ioam.DirectExportType:
		err = n.readDirectExport(o.Data)
	case n.config.AggregationType:
		err = n.readAggregation(o.Data)
	case n.config.TemplateType:
		err = n.readTemplateOption(o.Data)
	default:
		err = unknownOptionError(o.Type)
	}
	if err != nil {
		n.addError(err)
	}
}

// countOption lists a well-formed option in the result, for the exporter's counters.
func (n *Normalizer) countOption(kind model.OptionKind) {
	n.result.Options = append(n.result.Options, kind)
}

// unknownOptionError holds an unknown Option-Type. Every packet of a network may carry one, so
// the type is a single octet, which converts to an error without allocating.
type unknownOptionError uint8

func (e unknownOptionError) Error() string { return fmt.Sprintf("%v %d", ErrUnknownOption, uint8(e)) }
func (unknownOptionError) Unwrap() error   { return ErrUnknownOption }

// readProofOfTransit counts a proof-of-transit option (RFC 9197 section 4.5). It does not verify
// the proof.
func (n *Normalizer) readProofOfTransit(data []byte) error {
	if _, err := ioam.ParseProofOfTransit(data); err != nil {
		return err
	}
	n.countOption(model.ProofOfTransit)
	return nil
}

// readEdgeToEdge adds the sequence number and the delay that an edge-to-edge option gives
// (RFC 9197 section 4.6).
func (n *Normalizer) readEdgeToEdge(data []byte) error {
	option, err := ioam.ParseEdgeToEdge(data)
	if err != nil {
		return err
	}
	r := &n.result
	n.countOption(model.EdgeToEdge)
	if option.Type&ioam.UndefinedE2EBits != 0 {
		n.addError(ErrUndefinedBits)
	}
	wide := option.Type.Has(ioam.E2ESequence64)
	if wide || option.Type.Has(ioam.E2ESequence32) {
		sequence := model.Sequence{Namespace: option.Namespace, Wide: wide, Number: option.Sequence}
		r.Sequences = append(r.Sequences, sequence)
	}
	if option.Type.Has(ioam.E2ESeconds|ioam.E2EFraction) && !r.PacketDelay.Valid {
		r.PacketDelay = n.delaySince(n.config.namespace(option.Namespace).Timestamps, option.Seconds, option.Fraction)
	}
	return nil
}
