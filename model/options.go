package model

import (
	"cmp"
	"math"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// What options data says is a row like any other, and expires like one. Routers
// repeat it seldom, so the source repeats it for them while they are heard from.
// All text must be valid UTF-8.

// SetInterfaceName sets an interface's name and description, where they are not empty.
func (e *Batch) SetInterfaceName(index uint32, name, description string) {
	if c := e.r.interfaces.cell(mix(e.hash, uint64(index)), &interfaceKey{e.exporter, index}); c.key.exporter != otherExporter {
		c.value.stats.name, c.value.stats.description = name, description
	}
}

// SetVRFName sets a VRF's name.
func (e *Batch) SetVRFName(id uint32, name string) {
	*e.r.vrfs.stats(vrfKey{e.exporter, id}) = name
}

// SetSampler says that a sampler takes one packet in rate, and makes that the
// exporter's rate.
func (e *Batch) SetSampler(domain uint32, id, rate uint64) {
	*e.r.samplers.stats(samplerKey{e.exporter, id, domain}) = rate
	e.stats.samplingRate = rate
}

type vrfKey struct {
	exporter exporterKey
	id       uint32
}

func vrfRows(touch func(exporterKey) exporterKey) rowType[vrfKey, string, *gen.Exporter_Vrf] {
	list := schema.ListOf((*gen.Exporter_Vrf)(nil))
	return rowType[vrfKey, string, *gen.Exporter_Vrf]{
		other:   vrfKey{otherExporter, math.MaxUint32},
		enclose: func(k vrfKey) vrfKey { return vrfKey{touch(k.exporter), k.id} },
		merge:   keepEither[string],
		create: func(k vrfKey, created *uint64) (*schema.Identity, *gen.Exporter_Vrf) {
			return identify(list, k.exporter, decimal(k.id)), &gen.Exporter_Vrf{Id: new(k.id), Created: created}
		},
		advance: func(prev *gen.Exporter_Vrf, name *string, _ *uint64) *gen.Exporter_Vrf {
			return &gen.Exporter_Vrf{Id: prev.Id, Created: prev.Created, Name: nonzero(*name).or(prev.Name)}
		},
	}
}

type samplerKey struct {
	exporter exporterKey
	id       uint64
	domain   uint32
}

func samplerRows(touch func(exporterKey) exporterKey) rowType[samplerKey, uint64, *gen.Exporter_Sampler] {
	list := schema.ListOf((*gen.Exporter_Sampler)(nil))
	return rowType[samplerKey, uint64, *gen.Exporter_Sampler]{
		other:   samplerKey{otherExporter, math.MaxUint64, math.MaxUint32},
		enclose: func(k samplerKey) samplerKey { return samplerKey{touch(k.exporter), k.id, k.domain} },
		merge:   keepEither[uint64],
		create: func(k samplerKey, created *uint64) (*schema.Identity, *gen.Exporter_Sampler) {
			return identify(list, k.exporter, decimal(k.domain), decimal(k.id)),
				&gen.Exporter_Sampler{Domain: new(k.domain), Id: new(k.id), Created: created}
		},
		advance: func(prev *gen.Exporter_Sampler, rate, _ *uint64) *gen.Exporter_Sampler {
			next := *prev
			next.Rate = nonzero(*rate).or(prev.Rate)
			return &next
		},
	}
}

func keepEither[T comparable](dst, src *T) { *dst = cmp.Or(*dst, *src) }
