package policy

// baselineWarmUp is how many windows a baseline needs before it is used.
const baselineWarmUp = 5

// A baseline is the normal value of one row: the mean of its healthy windows. Once it has seen baseline-windows of
// them, it becomes an exponential moving average. Its JSON is a stored format.
type baseline struct {
	Mean float64 `json:"mean"`
	// Windows counts the values that were added, up to baseline-windows.
	Windows uint32 `json:"windows"`
	// Ready is true once the warm-up is over.
	Ready bool `json:"learned"`
}

// add adds the value of one window. maxWindows is the policy's baseline-windows.
func (b *baseline) add(value float64, maxWindows uint32) {
	if b.Windows < maxWindows {
		b.Windows++
	}
	b.Mean += (value - b.Mean) / float64(b.Windows)
	b.Ready = b.Windows >= min(baselineWarmUp, maxWindows)
}
