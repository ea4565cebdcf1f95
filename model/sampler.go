package model

import (
	"cmp"
	"math"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/model/internal/table"
	"github.com/ioam-gateway/ioam-gateway/model/internal/wire"
)

type samplerKey struct {
	exporter exporterKey
	id       uint64
	domain   uint32
}

// SetSampler records, from options data, that a sampler of an observation domain selects one
// packet in rate. That also becomes the exporter's sampling rate. Repeat the call as for
// [Batch.SetInterfaceName].
func (b *Batch) SetSampler(domain uint32, id, rate uint64) {
	*b.recorder.samplers.Stats(samplerKey{b.exporter, id, domain}) = rate
	b.stats.samplingRate = rate
}

// samplerRows defines the table of /exporters/exporter/samplers/sampler. Its statistics are
// the rate.
func samplerRows(
	exporters *exporterCodec, touchExporter func(exporterKey) exporterKey,
) table.Definition[samplerKey, uint64, *gen.Exporter_Sampler] {
	list := schema.ListOf((*gen.Exporter_Sampler)(nil))
	return table.Definition[samplerKey, uint64, *gen.Exporter_Sampler]{
		CatchAll:    samplerKey{catchAllExporter, math.MaxUint64, math.MaxUint32},
		TouchParent: func(k samplerKey) samplerKey { return samplerKey{touchExporter(k.exporter), k.id, k.domain} },
		Merge:       func(dst, src *uint64) { *dst = cmp.Or(*dst, *src) },
		Create: func(k samplerKey, created *uint64) (*schema.Identity, *gen.Exporter_Sampler) {
			id := identifyByExporter(list, k.exporter, decimal(k.domain), decimal(k.id))
			return id, &gen.Exporter_Sampler{Domain: new(k.domain), Id: new(k.id), Created: created}
		},
		Advance: func(prev *gen.Exporter_Sampler, rate, _ *uint64) *gen.Exporter_Sampler {
			next := *prev
			next.Rate = nonzero(*rate).leafOr(prev.Rate)
			return &next
		},
		Tag: tagSampler,
		WireKey: func(k *samplerKey, c *wire.Codec) {
			exporters.wire(&k.exporter, c)
			wire.Uint(c, &k.domain)
			c.Uint64(&k.id)
		},
		WireStats: func(rate *uint64, c *wire.Codec) { c.Uint64(rate) },
	}
}
