package model

import (
	"cmp"
	"math"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/model/internal/table"
	"github.com/ioam-gateway/ioam-gateway/model/internal/wire"
)

type vrfKey struct {
	exporter exporterKey
	id       uint32
}

// SetVRFName records a VRF's name, from options data. Repeat the call as for
// [Batch.SetInterfaceName].
func (b *Batch) SetVRFName(id uint32, name string) {
	*b.recorder.vrfs.Stats(vrfKey{b.exporter, id}) = name
}

// vrfRows defines the table of /exporters/exporter/vrfs/vrf. Its statistics are the name.
func vrfRows(
	exporters *exporterCodec, touchExporter func(exporterKey) exporterKey,
) table.Definition[vrfKey, string, *gen.Exporter_Vrf] {
	list := schema.ListOf((*gen.Exporter_Vrf)(nil))
	return table.Definition[vrfKey, string, *gen.Exporter_Vrf]{
		CatchAll:    vrfKey{catchAllExporter, math.MaxUint32},
		TouchParent: func(k vrfKey) vrfKey { return vrfKey{touchExporter(k.exporter), k.id} },
		Merge:       func(dst, src *string) { *dst = cmp.Or(*dst, *src) },
		Create: func(k vrfKey, created *uint64) (*schema.Identity, *gen.Exporter_Vrf) {
			id := identifyByExporter(list, k.exporter, decimal(k.id))
			return id, &gen.Exporter_Vrf{Id: new(k.id), Created: created}
		},
		Advance: func(prev *gen.Exporter_Vrf, name *string, _ *uint64) *gen.Exporter_Vrf {
			next := *prev
			next.Name = nonzero(*name).leafOr(prev.Name)
			return &next
		},
		Tag: tagVRF,
		WireKey: func(k *vrfKey, c *wire.Codec) {
			exporters.wire(&k.exporter, c)
			wire.Uint(c, &k.id)
		},
		WireStats: func(name *string, c *wire.Codec) { c.Text(name) },
	}
}
