// Package ipfix decodes and encodes the IPFIX wire format of RFC 7011. It also
// decodes the lists of RFC 6313, and decodes NetFlow v9 (RFC 3954) into the same
// types as IPFIX.
//
// The package does no I/O and keeps no session state. The caller frames the
// messages, and stores the templates of each transport session and observation
// domain.
//
// # Decoding
//
// [ParseMessage] decodes a message header, and [Message.Sets] yields the sets that
// follow it. If [Set.HasTemplates] is true, [Set.Templates] yields templates to store.
// A set whose ID is at least [MinDataSetID] holds data records: look up the [Template]
// with that ID, and step through the records with [Records]. To read a field, find its
// position once with [Template.Index], and use that position for every record.
//
// Messages, sets, records and lists point into the bytes that they were decoded from,
// so decoding well-formed data records allocates nothing once a [Records] has been
// used. Templates are copies, and remain valid when those bytes are overwritten.
//
// # Encoding
//
// Build a message from the inside out: field values with [AppendUnsigned] and
// [AppendVariable], sets with [AppendSet] and [AppendTemplateSet], and then the
// message with [AppendMessage].
//
// # Errors
//
// No sequence of bytes makes the decoder panic. Every error wraps [ErrVersion],
// [ErrLength] or [ErrTemplate]. The iterators yield all that is complete before an
// error, so the start of a truncated message is still usable.
//
// The encoder panics on a value that the format cannot represent, as each function
// describes. A pointer argument or receiver must not be nil.
package ipfix
