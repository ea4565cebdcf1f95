package collector

import (
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/model"
)

// errBadObservation is wrapped by every error of checkObservation.
var errBadObservation = errors.New("bad observation")

const (
	// maxHops caps the hops of a trace. An 8-bit hop limit allows no more.
	maxHops = 255
	// maxTextLen caps the name and the unit of an aggregate, in octets.
	maxTextLen = 255
)

// checkObservation rejects an observation that the model cannot accept. The gateway's own
// decoders never produce one, but another source might.
func checkObservation(o *model.Observation) error {
	for _, trace := range o.Traces {
		if hops := len(trace.Hops); hops == 0 || hops > maxHops {
			return fmt.Errorf("%w: a trace has %d hops, and needs 1 to %d", errBadObservation, hops, maxHops)
		}
	}
	for _, aggregate := range o.Aggregates {
		if aggregate.Aggregator > model.Average {
			return fmt.Errorf("%w: unknown aggregator %d", errBadObservation, aggregate.Aggregator)
		}
		if !isValidText(aggregate.Name) || !isValidText(aggregate.Unit) {
			return fmt.Errorf("%w: an aggregate's name and unit must be UTF-8 of at most %d octets",
				errBadObservation, maxTextLen)
		}
		if aggregate.Name != "" && !config.IsParameterName(aggregate.Name) {
			return fmt.Errorf("%w: the aggregate name %q is reserved, or is a number",
				errBadObservation, aggregate.Name)
		}
	}
	for _, kind := range o.Options {
		if kind > model.TemplateOption {
			return fmt.Errorf("%w: unknown kind of option %d", errBadObservation, kind)
		}
	}
	return nil
}

func isValidText(s string) bool { return len(s) <= maxTextLen && utf8.ValidString(s) }
