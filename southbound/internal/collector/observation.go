package collector

import (
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/model"
)

// errObservation is wrapped by the error for an observation that the model cannot take.
var errObservation = errors.New("bad observation")

const (
	// maxHops is the most that a hop limit allows.
	maxHops = 255
	// maxNameLen caps the name and the unit of an aggregate, in octets.
	maxNameLen = 255
)

// checkObservation refuses what our own decoders never produce, but another source might.
func checkObservation(o *model.Observation) error {
	for _, t := range o.Traces {
		if len(t.Hops) == 0 || len(t.Hops) > maxHops {
			return fmt.Errorf("%w: a trace has %d hops, and needs 1 to %d", errObservation, len(t.Hops), maxHops)
		}
	}
	for _, a := range o.Aggregates {
		if a.Aggregator > model.Average {
			return fmt.Errorf("%w: unknown aggregator %d", errObservation, a.Aggregator)
		}
		if !isText(a.Name) || !isText(a.Unit) {
			return fmt.Errorf("%w: an aggregate's name and unit must be UTF-8 of at most %d octets", errObservation, maxNameLen)
		}
		if a.Name != "" && !config.IsParameterName(a.Name) {
			return fmt.Errorf("%w: the aggregate name %q is reserved, or is a number", errObservation, a.Name)
		}
	}
	for _, kind := range o.Options {
		if kind > model.TemplateOption {
			return fmt.Errorf("%w: unknown kind of option %d", errObservation, kind)
		}
	}
	return nil
}

func isText(s string) bool { return len(s) <= maxNameLen && utf8.ValidString(s) }
