package decode

import (
	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/capture"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

// A summary holds the totals that --summary prints. Its JSON names must not change.
type summary struct {
	counters
	Frames              uint64 `json:"frames"`
	TruncatedFrames     uint64 `json:"truncated-frames"`
	UnsupportedFrames   uint64 `json:"unsupported-frames"`
	IncompleteDatagrams uint64 `json:"incomplete-datagrams"`
	StreamGaps          uint64 `json:"stream-gaps"`

	Errors    map[string]uint64   `json:"errors"`
	Exporters map[string]counters `json:"exporters"`
}

// counters mirrors the leaves of /exporters/exporter/state/counters.
type counters struct {
	Messages          uint64 `json:"messages"`
	Records           uint64 `json:"records"`
	OptionsRecords    uint64 `json:"options-records"`
	Packets           uint64 `json:"packets"`
	Octets            uint64 `json:"octets"`
	LostRecords       uint64 `json:"lost-records"`
	MalformedMessages uint64 `json:"malformed-messages"`
	UndecodedSets     uint64 `json:"undecoded-sets"`
}

func (c *counters) add(e *gen.Exporter_Counters) {
	c.Messages += orZero(e.Messages)
	c.Records += orZero(e.Records)
	c.OptionsRecords += orZero(e.OptionsRecords)
	c.Packets += orZero(e.Packets)
	c.Octets += orZero(e.Octets)
	c.LostRecords += orZero(e.LostRecords)
	c.MalformedMessages += orZero(e.MalformedMessages)
	c.UndecodedSets += orZero(e.UndecodedSets)
}

func orZero(leaf *uint64) uint64 {
	if leaf == nil {
		return 0
	}
	return *leaf
}

// addStats adds the frame counts of one file.
func (s *summary) addStats(c capture.Stats) {
	s.Frames += c.Frames
	s.TruncatedFrames += c.TruncatedFrames
	s.UnsupportedFrames += c.UnsupportedFrames
	s.IncompleteDatagrams += c.IncompleteDatagrams
	s.StreamGaps += c.StreamGaps
}

// addRows sets the exporters' counters and the errors from the model's only window, which
// covers the whole input.
func (s *summary) addRows(edits []tree.Edit) {
	s.Errors = map[string]uint64{}
	s.Exporters = map[string]counters{}
	for _, edit := range edits {
		switch row := edit.Value.(type) {
		case *gen.Exporter:
			var c counters
			c.add(row.Counters)
			s.Exporters[*row.Name] = c
			s.add(row.Counters)
		case *gen.Exporter_Error:
			s.Errors[*row.Cause] += orZero(row.Count)
		}
	}
}
