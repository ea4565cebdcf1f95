package session

import (
	"cmp"
	"time"

	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/normalize"
)

// kind is what a fact is about. The values are stored, so they must not change.
type kind uint8

const (
	interfaceKind kind = 1
	vrfKind       kind = 2
	samplerKind   kind = 3
)

// A subject belongs to an address, not to a session: routers send options data
// and flows from different ports.
type subject struct {
	kind   kind
	domain uint32 // of a sampler
	id     uint64
}

// A fact is what options data says of a subject.
type fact struct {
	name, description string
	rate              uint64
}

func (f fact) size() int { return factSize + len(f.name) + len(f.description) }

type datedFact struct {
	fact
	sent time.Time
}

type facts struct {
	known       map[subject]datedFact
	size        int
	lastSampler subject // gives the exporter its rate
	announced   time.Time
}

// Learn keeps what an options record says, and passes it on to export.
func (e *Exporter) Learn(domain uint32, d *normalize.OptionsData, export *model.Batch) (err error) {
	learn := func(s subject, f fact) {
		if refused := e.learn(s, f); refused != nil {
			err = refused
		} else {
			announce(export, s, f)
		}
	}
	if d.Interface.Valid {
		// The name and the description may come in records of their own.
		s := subject{kind: interfaceKind, id: uint64(d.Interface.Value)}
		old := e.facts.known[s]
		learn(s, fact{name: cmp.Or(d.InterfaceName, old.name), description: cmp.Or(d.InterfaceDescription, old.description)})
	}
	if d.VRF.Valid {
		learn(subject{kind: vrfKind, id: uint64(d.VRF.Value)}, fact{name: d.VRFName})
	}
	if d.SamplingRate > 0 {
		if d.Domain.Valid {
			domain = d.Domain.Value
		}
		learn(subject{kind: samplerKind, domain: domain, id: d.Sampler}, fact{rate: d.SamplingRate})
	}
	return err
}

func (e *Exporter) learn(s subject, f fact) error {
	growth, limits := f.size(), &e.table.limits
	old, ok := e.facts.known[s]
	if ok {
		growth -= old.size()
	}
	if e.facts.size+growth > limits.exporterOptions || !e.table.options.take(growth, limits.allOptions) {
		return ErrOptionsRefused
	}
	if e.facts.known == nil {
		e.facts.known = map[subject]datedFact{}
	}
	e.facts.known[s] = datedFact{f, e.heard}
	e.facts.size += growth
	e.factsChanged = e.factsChanged || old.fact != f
	if s.kind == samplerKind {
		e.facts.lastSampler = s
	}
	return nil
}

// Announce passes all options data on to export, unless it has done so within
// interval. The model's rows expire sooner than routers repeat themselves.
func (e *Exporter) Announce(export *model.Batch, interval time.Duration) {
	if len(e.facts.known) == 0 || e.heard.Sub(e.facts.announced).Abs() < interval {
		return
	}
	e.facts.announced = e.heard
	for s, f := range e.facts.all {
		announce(export, s, f)
	}
}

// all yields each fact once, and that of the last sampler last.
func (fs *facts) all(yield func(subject, fact) bool) {
	for s, f := range fs.known {
		if s != fs.lastSampler && !yield(s, f.fact) {
			return
		}
	}
	if f, ok := fs.known[fs.lastSampler]; ok {
		yield(fs.lastSampler, f.fact)
	}
}

func announce(export *model.Batch, s subject, f fact) {
	switch s.kind {
	case interfaceKind:
		export.SetInterfaceName(uint32(s.id), f.name, f.description)
	case vrfKind:
		export.SetVRFName(uint32(s.id), f.name)
	case samplerKind:
		export.SetSampler(s.domain, s.id, f.rate)
	}
}

func (e *Exporter) expireFacts(cutoff time.Time) {
	for s, f := range e.facts.known {
		if f.sent.Before(cutoff) {
			delete(e.facts.known, s)
			e.facts.size -= f.size()
			e.table.options.give(f.size())
			e.factsChanged = true
		}
	}
}
