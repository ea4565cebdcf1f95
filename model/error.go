package model

import (
	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/model/internal/table"
	"github.com/ioam-gateway/ioam-gateway/model/internal/wire"
)

type errorKey struct {
	exporter exporterKey
	cause    string
}

// CountError counts an error under /exporters/exporter/errors. The cause is one of a fixed set
// of short names, such as "truncated-set", and never text from the wire.
func (b *Batch) CountError(cause string) {
	*b.recorder.errors.Stats(errorKey{b.exporter, cause})++
}

// errorRows defines the table of /exporters/exporter/errors/error. Its statistics are a count.
func errorRows(
	exporters *exporterCodec, touchExporter func(exporterKey) exporterKey,
) table.Definition[errorKey, uint64, *gen.Exporter_Error] {
	list := schema.ListOf((*gen.Exporter_Error)(nil))
	return table.Definition[errorKey, uint64, *gen.Exporter_Error]{
		CatchAll:    errorKey{catchAllExporter, catchAllName},
		TouchParent: func(k errorKey) errorKey { return errorKey{touchExporter(k.exporter), k.cause} },
		Merge:       func(dst, src *uint64) { *dst += *src },
		Create: func(k errorKey, created *uint64) (*schema.Identity, *gen.Exporter_Error) {
			id := identifyByExporter(list, k.exporter, k.cause)
			return id, &gen.Exporter_Error{Cause: new(k.cause), Created: created}
		},
		Advance: func(prev *gen.Exporter_Error, count, _ *uint64) *gen.Exporter_Error {
			next := *prev
			next.Count = plus(prev.Count, *count)
			return &next
		},
		Tag: tagError,
		WireKey: func(k *errorKey, c *wire.Codec) {
			exporters.wire(&k.exporter, c)
			c.Text(&k.cause)
		},
		WireStats: func(count *uint64, c *wire.Codec) { c.Uint64(count) },
	}
}
