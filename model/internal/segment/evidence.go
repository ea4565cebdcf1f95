package segment

import (
	"cmp"
	"math"
	"slices"

	"github.com/ioam-gateway/ioam-gateway/internal/evidence"
)

// Samples collects one window's added delays, for each pair of exporters.
type Samples map[pair]*pairSamples

type pair struct{ from, to string }

type pairSamples struct {
	addedDelays []int64
	packets     uint64
}

// Add adds the segment of e, if the latest Flow.Update computed it after a single exporter.
func (s Samples) Add(e *Exporter) {
	segment, ok := e.Segment()
	if !ok || !segment.Computed || segment.Parallel || e.result.upstream == nil {
		return
	}
	key := pair{segment.Upstream, e.name}
	samples := s[key]
	if samples == nil {
		samples = new(pairSamples)
		s[key] = samples
	}
	samples.addedDelays = append(samples.addedDelays, segment.AddedDelay)
	samples.packets += segment.Packets
}

// Evidence summarizes the samples, in the order of the exporters' names.
func (s Samples) Evidence() []evidence.Segment {
	var segments []evidence.Segment
	for key, samples := range s {
		segments = append(segments, evidence.Segment{
			From:       key.from,
			To:         key.to,
			AddedDelay: interquartileMean(samples.addedDelays),
			Packets:    samples.packets,
		})
	}
	slices.SortFunc(segments, func(a, b evidence.Segment) int {
		return cmp.Or(cmp.Compare(a.From, b.From), cmp.Compare(a.To, b.To))
	})
	return segments
}

// interquartileMean sorts values, and returns their mean without the lowest and highest quarter.
// A quarter is rounded to the nearest count, and a half down, so that of three the median is left.
func interquartileMean(values []int64) int64 {
	slices.Sort(values)
	quarter := (len(values) + 1) / 4
	middle := values[quarter : len(values)-quarter]
	var sum float64
	for _, v := range middle {
		sum += float64(v)
	}
	return int64(math.Round(sum / float64(len(middle))))
}
