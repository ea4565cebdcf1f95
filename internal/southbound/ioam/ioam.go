// Package ioam reads and writes the data fields of IOAM options (RFC 9197 and
// its extensions), whatever protocol carries them.
package ioam

import "errors"

// OptionType is an IOAM Option-Type (RFC 9197 section 7.1).
type OptionType uint8

// DefaultAggregationType is the Option-Type of the Aggregation option. IANA
// has assigned none; this is what its one known implementation sends.
const DefaultAggregationType OptionType = 32

// ErrLength is wrapped by the error for an option of the wrong size.
var ErrLength = errors.New("bad IOAM option length")

// Option is an IOAM option that has not been decoded.
type Option struct {
	Type OptionType
	Data []byte // from the Namespace-ID on
}
