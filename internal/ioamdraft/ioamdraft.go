// Package ioamdraft decodes and encodes the IOAM options that are still Internet-Drafts:
// Aggregation, Template, the fixed-size trace and direct export's timestamp. It is
// internal because a draft's layout can change. Its errors wrap those of package ioam.
package ioamdraft

import (
	"fmt"

	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// Default Option-Types of the Aggregation and Template options, to which IANA has
// assigned none. The one known implementation of the Aggregation option sends 32.
const (
	DefaultAggregationType ioam.OptionType = 32
	DefaultTemplateType    ioam.OptionType = 33
)

// wordLen is the unit of IOAM's length fields, in octets.
const wordLen = 4

func tooShortError(option string, got, want int) error {
	return fmt.Errorf("%w: %s option of %d octets, want at least %d", ioam.ErrLength, option, got, want)
}

func wrongLengthError(option string, got, want int) error {
	return fmt.Errorf("%w: %s option of %d octets, want %d", ioam.ErrLength, option, got, want)
}
