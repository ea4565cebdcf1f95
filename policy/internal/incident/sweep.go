package incident

import (
	"maps"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/policy/internal/baseline"
)

// baselineRetention is how long the ready baseline of an edge or a node outlasts its samples. A link
// that fails at night should be known again when it is mended the next day.
const baselineRetention = 7 * 24 * time.Hour

// sweep removes what has had no samples for too long. It looks at everything, and so runs only a few
// times in each idle timeout.
func (d *Detector) sweep() {
	if d.now.Sub(d.lastSweep).Abs() < d.settings.IdleTimeout/4 {
		return
	}
	d.lastSweep = d.now
	idleSince := d.now.Add(-d.settings.IdleTimeout)
	isExpired := func(seen time.Time, b *baseline.Baseline) bool {
		return seen.Before(idleSince) && (!b.Ready() || d.now.Sub(seen) > baselineRetention)
	}

	for key, e := range d.edges {
		if isExpired(e.seen, &e.delay) && len(d.openAtEdge[key]) == 0 {
			d.removeEdge(e)
			delete(d.leavers, e)
			d.saves.remove(e)
		}
	}
	for key, n := range d.nodes {
		if len(n.in)+len(n.out) == 0 && isExpired(n.seen, &n.transit) && len(d.openAtNode[key]) == 0 {
			delete(d.nodes, key)
			d.saves.remove(n)
		}
	}
	maps.DeleteFunc(d.paths, func(_ pathKey, p *path) bool { return p.seen.Before(idleSince) })
	for subject, f := range d.flows {
		if f.seen < idleSince.UnixNano() {
			for _, in := range slices.Clone(f.incidents) {
				in.removeFlow(f)
			}
			delete(d.flows, subject)
			d.saves.remove(f)
		}
	}
	for subject, a := range d.aggregates {
		if a.seen < idleSince.UnixNano() {
			delete(d.aggregates, subject)
			d.saves.remove(a)
		}
	}
}
