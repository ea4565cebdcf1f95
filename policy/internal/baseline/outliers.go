package baseline

import "math"

// Outliers counts how often packets are much slower than their link's floor, over all links.
// One link has too few samples to show that a rare spike is normal, but the network has enough.
// The zero Outliers has seen nothing.
type Outliers struct {
	packets float64
	// atLeast[i] counts the packets that were 2^i ns or more above their floor.
	atLeast [48]float64
}

// outlierMemory is about how many packets Outliers remembers.
const outlierMemory = 1e6

func (o *Outliers) bin(delay float64) int {
	return min(max(0, math.Ilogb(max(1, delay))), len(o.atLeast)-1)
}

// Add counts a window of a link that is not under suspicion.
func (o *Outliers) Add(s *Sample) {
	o.packets += float64(s.count)
	for _, delay := range s.largest {
		for i := range o.bin(delay) + 1 {
			o.atLeast[i]++
		}
	}
	if o.packets > outlierMemory {
		o.packets /= 2
		for i := range o.atLeast {
			o.atLeast[i] /= 2
		}
	}
}

// expected returns how many of a number of packets are usually about delay or more above their
// floor. o may be nil.
func (o *Outliers) expected(delay float64, packets uint64) float64 {
	if o == nil || o.packets == 0 {
		return 0
	}
	return float64(packets) * o.atLeast[o.bin(delay)] / o.packets
}
