package evidence

// Delays summarizes signed delays, in nanoseconds. Merging summaries in any order and grouping
// gives the same result. The zero Delays is empty.
type Delays struct {
	Count uint64
	// Sum may wrap, as it does between clocks that are years apart. SumAboveMin does not.
	Sum int64
	Min int64
	// Largest has the greatest samples in falling order. Only the first Count are valid.
	Largest [3]int64
}

// Add adds one sample.
func (d *Delays) Add(delay int64) {
	if d.Count == 0 || delay < d.Min {
		d.Min = delay
	}
	d.Sum += delay
	if d.Count < uint64(len(d.Largest)) || delay > d.Largest[len(d.Largest)-1] {
		d.insertLargest(delay, d.Count)
	}
	d.Count++
}

// insertLargest puts a sample in its place among the first valid ones of Largest.
func (d *Delays) insertLargest(delay int64, valid uint64) {
	for i := range d.Largest {
		if uint64(i) >= valid {
			d.Largest[i] = delay
			return
		}
		if delay > d.Largest[i] {
			delay, d.Largest[i] = d.Largest[i], delay
		}
	}
}

// Merge adds the samples of src.
func (d *Delays) Merge(src *Delays) {
	if src.Count == 0 {
		return
	}
	if d.Count == 0 || src.Min < d.Min {
		d.Min = src.Min
	}
	for i, delay := range src.Largest[:min(src.Count, uint64(len(src.Largest)))] {
		d.insertLargest(delay, d.Count+uint64(i))
	}
	d.Sum += src.Sum
	d.Count += src.Count
}

// SumAboveMin returns the sum of each sample's distance from Min.
func (d *Delays) SumAboveMin() uint64 { return uint64(d.Sum) - d.Count*uint64(d.Min) }
