package session

// A convention is a rule for what the sequence number in a message header counts.
type convention int

// The conventions that exporters follow, the most common first.
const (
	standard                convention = iota // data and options records before the message (RFC 7011 section 3.1)
	perMessage                                // messages before the message (RFC 3954 section 5.1)
	withoutOptions                            // data records before the message
	withTemplates                             // data, options and template records before the message
	inclusive                                 // data and options records up to the end of the message
	inclusiveWithoutOptions                   // data records up to the end of the message
	numConventions
)

// countsRecords reports whether c counts records rather than messages. Such a convention
// gives no range for a message that was not fully decoded.
func (c convention) countsRecords() bool { return c != perMessage }

// rangeOf returns the sequence numbers that a message covers under c, given the number in
// its header.
func (c convention) rangeOf(sequence uint32, summary Summary) sequenceRange {
	data := summary.DataRecords
	records := data + summary.OptionsRecords
	switch c {
	case perMessage:
		return sequenceRange{start: sequence, length: 1}
	case withoutOptions:
		return sequenceRange{start: sequence, length: data}
	case withTemplates:
		return sequenceRange{start: sequence, length: records + summary.TemplateRecords}
	case inclusive:
		return sequenceRange{start: sequence - records, length: records}
	case inclusiveWithoutOptions:
		return sequenceRange{start: sequence - data, length: data}
	default: // standard
		return sequenceRange{start: sequence, length: records}
	}
}

// A sequenceRange is a run of consecutive sequence numbers, modulo 2^32.
type sequenceRange struct{ start, length uint32 }

// end returns the first number after r.
func (r sequenceRange) end() uint32 { return r.start + r.length }

// distance returns how far the number to is ahead of the number from, modulo 2^32. The
// result is negative if to is behind.
func distance(from, to uint32) int32 { return int32(to - from) }
