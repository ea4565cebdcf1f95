package baseline

import "github.com/ioam-gateway/ioam-gateway/internal/evidence"

// A Level describes a delay, in nanoseconds. A clock moves only the floor. A queue widens the
// rest, which is measured from the floor.
type Level struct {
	// Floor is the least delay. It is signed, because it includes the offset between two clocks.
	Floor float64 `json:"floor"`
	// Spread is the mean above the floor.
	Spread float64 `json:"spread,omitempty"`
	// Queue is Spread without the few largest samples, which a heavy tail makes erratic.
	Queue float64 `json:"queue,omitempty"`
	// Peak is the greatest delay above the floor.
	Peak float64 `json:"peak,omitempty"`
}

// Mean returns the mean delay.
func (l Level) Mean() float64 { return l.Floor + l.Spread }

// A Sample is the delay in one window.
type Sample struct {
	Level
	// count is the number of packets.
	count uint64
	// largest has the greatest delays above the floor, in falling order, or zeros.
	largest [3]float64
	// hasFloor says that enough single packets were seen for Floor to be free of queueing.
	hasFloor bool
}

// packetsPerTrimmed is how many packets a window needs for each of its largest samples that is
// left out of Queue.
const packetsPerTrimmed = 6

// OfPackets returns the sample of a window of single packets, of which there must be some.
func OfPackets(d *evidence.Delays) Sample {
	sum := float64(d.SumAboveMin())
	s := Sample{count: d.Count, hasFloor: d.Count >= packetsPerTrimmed}
	s.Floor = float64(d.Min)
	s.Spread = sum / float64(d.Count)
	for i := range min(d.Count, uint64(len(s.largest))) {
		s.largest[i] = float64(uint64(d.Largest[i] - d.Min))
	}
	s.Peak = s.largest[0]
	if s.hasFloor {
		trimmed := min(d.Count/packetsPerTrimmed, uint64(len(s.largest)))
		for _, delay := range s.largest[:trimmed] {
			sum -= delay
		}
		s.Queue = max(0, sum) / float64(d.Count-trimmed)
	}
	return s
}

// OfValue returns the sample of a window that has only one value, such as a mean, for a number
// of packets. The value is the sample's floor.
func OfValue(delay float64, packets uint64) Sample {
	return Sample{Level: Level{Floor: delay}, count: max(1, packets)}
}
