package capture

import "log/slog"

// Stats counts a file's frames, and the data that could not be recovered from them.
type Stats struct {
	Frames              uint64
	TruncatedFrames     uint64 // with an export that the snapshot length truncated
	UnsupportedFrames   uint64 // of an unsupported link type
	IncompleteDatagrams uint64 // with a missing fragment
	StreamGaps          uint64 // missing ranges in IPFIX streams
}

// Warn logs a warning for each kind of data that the capture itself has lost.
func (s Stats) Warn(log *slog.Logger) {
	for _, loss := range []struct {
		count   uint64
		message string
	}{
		{s.TruncatedFrames, "exports are cut short by the snapshot length: capture with tcpdump -s 0"},
		{s.IncompleteDatagrams, "datagrams lack a fragment: a capture filter on ports passes only the first"},
		{s.StreamGaps, "parts of IPFIX streams are missing"},
		{s.UnsupportedFrames, "frames have an unsupported link type"},
	} {
		if loss.count > 0 {
			log.Warn(loss.message, "count", loss.count)
		}
	}
}
