package policy

import (
	"cmp"

	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// A prefilter is the fast path of evaluation. Nearly all changes are of healthy rows without an alert, and one
// comparison is enough to skip them. The prefilter caches the readings of the current row, so each leaf is read once
// however many policies select it.
type prefilter struct {
	cached   schema.LeafSet
	readings [schema.MaxLeaves]reading // by Leaf.Index
}

// reset empties the cache. Call it before each row.
func (f *prefilter) reset() { f.cached = 0 }

// isHealthy reports whether the changed row has a healthy value and no state in p. The caller can then use countHealthy
// instead of evaluateChange.
func (f *prefilter) isHealthy(p *policy, change tree.Change) bool {
	if !p.prefiltered || change.New == nil {
		return false
	}
	reader := &p.rule.reader
	i := reader.leaf.Index
	if f.cached&(1<<i) == 0 {
		f.readings[i] = reader.read(change, 1) // a prefiltered policy has a min-samples of 1
		f.cached |= 1 << i
	}
	r := &f.readings[i]
	if !r.valid || p.rule.condition.worse(float64(r.value), p.healthyLimit) {
		return false
	}
	return len(p.rows) == 0 || p.rows[change.New.Subject] == nil
}

// countHealthy has the effect of evaluateChange on a change for which isHealthy is true.
func (p *policy) countHealthy(change tree.Change) {
	p.windowEvaluated = true
	if change.Old == nil {
		p.status.matchedRows++
	}
}

// findHealthyLimit returns the worst value that is not a breach. ok is false if the policy cannot use the prefilter:
// the limit differs between rows, a healthy row needs state, or the samples must be counted.
func (p *policy) findHealthyLimit() (limit float64, ok bool) {
	r := p.rule
	if p.tracksAll || len(r.overrides) > 0 || r.reader.hasUnitPerRow() || r.config.MinSamples > 1 {
		return 0, false
	}
	mildest := cmp.Or(r.thresholds.warning, r.thresholds.critical)
	return mildest.limit(r.reader.fixedUnit, nil) // a baseline would have set tracksAll
}
