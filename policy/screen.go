package policy

import (
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// A screen passes over the changes that need no more than one comparison, which are
// nearly all. It reads each leaf of a row once, however many policies watch it.
type screen struct {
	read     schema.LeafSet
	readings [64]reading
}

// calmLimit returns the value up to which no row is in breach, if that is the same for
// all rows and a healthy row needs no watch.
func (p *policy) calmLimit() (limit float64, ok bool) {
	r := p.rule
	if p.tracksAll || len(r.overrides) > 0 || r.gauge.unit != nil || r.MinSamples > 1 {
		return 0, false
	}
	if r.limits.warning != nil {
		return r.limits.warning.at(r.gauge.scale, nil)
	}
	return r.limits.critical.at(r.gauge.scale, nil)
}

// passes reports whether observe would only note that p has had a value to judge, and
// perhaps a new row, which it then notes itself.
func (s *screen) passes(p *policy, c tree.Change) bool {
	if !p.screened || c.New == nil {
		return false
	}
	g := &p.rule.gauge
	r := &s.readings[g.leaf.Index]
	if s.read&(1<<g.leaf.Index) == 0 {
		*r, s.read = g.read(c, 1), s.read|1<<g.leaf.Index
	}
	if !r.valid || p.rule.sign*float64(r.value) > p.rule.sign*p.calm || len(p.watches) > 0 && p.watches[c.New.Subject] != nil {
		return false
	}
	if p.evaluated = true; c.Old == nil {
		p.status.matched++
	}
	return true
}
