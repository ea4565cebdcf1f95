package incident

import "time"

// traffic follows how many packets cross a link.
type traffic struct {
	// usual is a moving average of the packets in a window, which stands still during an incident.
	usual float64
	// windows counts those that had packets, up to what is needed to trust usual.
	windows int
	// latest is the packets in the latest window that had any.
	latest uint64
	// lowRun counts the windows in a row, up to the latest that had packets, with under half of usual.
	lowRun int
	// frozen says that an open incident needs usual to stay as it is.
	frozen bool
}

const trafficWarmUp = 20

// add takes a window that had packets, which came a time gap after the last such window.
func (t *traffic) add(packets uint64, gap, window time.Duration) {
	t.latest = packets
	t.windows = min(t.windows+1, trafficWarmUp)
	if float64(packets) < t.usual/2 {
		t.lowRun++
	} else {
		t.lowRun = 0
	}
	if !t.frozen {
		rate := float64(packets) / max(1, float64(gap)/float64(window))
		t.usual += (rate - t.usual) / float64(t.windows)
	}
}

// emptyWindows returns how many windows have passed since packets last crossed e.
func (d *Detector) emptyWindows(e *edge) int {
	return int(d.now.Sub(e.seen).Round(d.settings.Window) / d.settings.Window)
}

// isLow reports whether e has had under half its usual traffic in the latest window.
func (d *Detector) isLow(e *edge) bool {
	return e.traffic.windows >= trafficWarmUp && (e.seen.Before(d.now) || e.traffic.lowRun > 0)
}

// isSilent reports whether e has had no packets for too long to be chance.
func (d *Detector) isSilent(e *edge) bool {
	empty := d.emptyWindows(e)
	return e.traffic.windows >= trafficWarmUp && empty >= 2 && float64(empty)*e.traffic.usual >= minMissedPackets
}
