// Package ioam decodes and encodes the data fields of In Situ OAM options: the trace,
// proof-of-transit and edge-to-edge options of RFC 9197, the trace flags of RFC 9322,
// and the direct-export option of RFC 9326 with the extension of RFC 9630.
//
// The package does no I/O, and does not depend on the protocol that carries an option.
// The caller finds the Option-Type and the data, for example in an IPv6 hop-by-hop
// header (RFC 9486). An option's data starts at its Namespace-ID.
//
// # Decoding
//
// The Option-Type selects the decoder:
//
//   - [PreallocatedTraceType] and [IncrementalTraceType]: [Trace.Parse]
//   - [ProofOfTransitType]: [ParseProofOfTransit]
//   - [EdgeToEdgeType]: [ParseEdgeToEdge]
//   - [DirectExportType]: [ParseDirectExport]
//
// Most fields are optional. A bitmap such as [TraceType] says which are present, and
// the others are zero. Values are as on the wire: a node that cannot fill a field writes
// all ones, such as [Unavailable32], and a timestamp is two integers until a
// [TimestampFormat] converts it.
//
// Decoded byte slices, such as a node's Snapshot, point into the input.
//
// # Encoding
//
// Each option has an Append method that appends its data. Append does not validate: a
// value must fit the width that its field's comment gives, or the result is not the
// intended option.
//
// # Errors
//
// No sequence of bytes makes a decoder panic. Every error of a decoder wraps [ErrLength]
// or [ErrField]. A pointer receiver must not be nil.
package ioam
