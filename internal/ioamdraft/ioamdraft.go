// Package ioamdraft reads and writes the IOAM options that are still Internet-Drafts:
// Aggregation, Template, the fixed-size trace and direct export's timestamp. It is
// internal because a draft's layout can change. Its errors wrap those of package ioam.
package ioamdraft

import (
	"fmt"

	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// IANA has assigned no Option-Type to the Aggregation and Template options. The
// first of these is what its one known implementation sends.
const (
	DefaultAggregationType ioam.OptionType = 32
	DefaultTemplateType    ioam.OptionType = 33
)

// word is the unit of IOAM's lengths, in octets.
const word = 4

func errShort(option string, got, want int) error {
	return fmt.Errorf("%w: %s option of %d octets, want at least %d", ioam.ErrLength, option, got, want)
}

func errSize(option string, got, want int) error {
	return fmt.Errorf("%w: %s option of %d octets, want %d", ioam.ErrLength, option, got, want)
}
