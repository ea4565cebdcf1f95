package capture

import (
	"log/slog"
)

// Warn says what the capture itself has lost.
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
