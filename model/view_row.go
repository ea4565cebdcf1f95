package model

import (
	"slices"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/model/internal/hashtable"
	"github.com/ioam-gateway/ioam-gateway/model/internal/table"
	"github.com/ioam-gateway/ioam-gateway/model/internal/wire"
)

type viewRowKey struct {
	view string
	key  string // the values of the view's dimensions, as schema.JoinKeys joins them
}

type viewRowCell = table.Cell[viewRowKey, viewRowStats]

func (k viewRowKey) identify(list *schema.List, childKeys ...string) *schema.Identity {
	return list.Identify(append([]string{k.view, k.key}, childKeys...)...)
}

type viewRowStats struct {
	records  uint64
	traffic  traffic
	delay    summary
	lastSeen uint64
}

// ObserveInView adds an observation to the row of a view that has this key. The key is the
// values of the view's dimensions, joined by commas, with a backslash before each comma or
// backslash in a value. If namespace is present, aggregates of other namespaces are left out.
func (b *Batch) ObserveInView(view int, key []byte, o *Observation, namespace Optional[uint16]) {
	row, hash := b.recordViewDelay(view, key, o)
	row.Value.Stats.records++
	row.Value.Stats.traffic.add(o)
	for i := range o.Aggregates {
		if a := &o.Aggregates[i]; !namespace.Valid || a.Namespace == namespace.Value {
			var named namedAggregate
			b.fillNamedAggregate(&named, a)
			recordAggregate(b, b.recorder.views[view].aggregates, hash, &row.Key, &named)
		}
	}
}

// ObserveDelayInView is like ObserveInView, but adds only the observation's delay. Use it for
// packets that the row has already counted.
func (b *Batch) ObserveDelayInView(view int, key []byte, o *Observation) {
	b.recordViewDelay(view, key, o)
}

// recordViewDelay adds o's delay to a view's row, and returns the row's cell and its hash.
func (b *Batch) recordViewDelay(view int, key []byte, o *Observation) (row *viewRowCell, hash uint64) {
	shard := b.recorder.views[view]
	hash = hashtable.HashBytes(key)
	row = shard.rows.CellFunc(hash,
		func(k *viewRowKey) bool { return k.key == string(key) },
		func() viewRowKey { return viewRowKey{shard.view.Name, string(key)} })
	stats := row.Value.Stats
	stats.lastSeen = max(stats.lastSeen, b.now)
	var delay observedDelay
	delay.read(o)
	delay.addTo(&stats.delay)
	return row, hash
}

func (s *viewRowStats) merge(src *viewRowStats) {
	s.records += src.records
	s.traffic.merge(&src.traffic)
	s.delay.merge(&src.delay)
	s.lastSeen = max(s.lastSeen, src.lastSeen)
}

func (s *viewRowStats) wire(c *wire.Codec) {
	c.Uint64(&s.records, &s.lastSeen)
	s.traffic.wire(c)
	s.delay.wire(c)
}

func advanceViewRow(prev *gen.View_Row, s *viewRowStats, end *uint64) *gen.View_Row {
	next := *prev
	next.LastSeen = latest(prev.LastSeen, s.lastSeen)
	next.Records = plus(prev.Records, s.records)
	next.Packets = s.traffic.packets.advance(prev.Packets)
	next.Octets = s.traffic.octets.advance(prev.Octets)
	next.Delay = (*gen.View_Row_Delay)(s.delay.advanceDelay((*delayLeaves)(prev.Delay), end))
	return &next
}

// viewRows defines the table of /views/view/rows/row for one view.
func viewRows(view config.View, exporters *exporterCodec) table.Definition[viewRowKey, viewRowStats, *gen.View_Row] {
	list := schema.ListOf((*gen.View_Row)(nil))
	exporterDimension := slices.Index(view.Dimensions, "exporter")
	return table.Definition[viewRowKey, viewRowStats, *gen.View_Row]{
		CatchAll: viewRowKey{view.Name, catchAllName},
		Merge:    (*viewRowStats).merge,
		Create: func(k viewRowKey, created *uint64) (*schema.Identity, *gen.View_Row) {
			id := k.identify(list)
			return id, &gen.View_Row{Key: &id.Keys[1], Created: created}
		},
		Advance: advanceViewRow,
		Tag:     tagViewRow.WithDigest(view.Digest()),
		WireKey: func(k *viewRowKey, c *wire.Codec) {
			if c.Decoding() {
				k.view = view.Name // the tag implies the view
			} else if exporterDimension >= 0 {
				k = &viewRowKey{key: replaceLocalName(k.key, exporterDimension, exporters.gatewayName)}
			}
			c.BeginPartitionKey()
			c.Text(&k.key)
			c.EndPartitionKey()
			c.Require(k.key != "")
		},
		WireStats: (*viewRowStats).wire,
	}
}

// replaceLocalName returns a row's key with name as the value of the dimension at this index,
// if that value is localName. Otherwise it returns the key unchanged.
func replaceLocalName(key string, dimension int, name string) string {
	start := 0
	for ; dimension > 0 && start < len(key); start++ {
		switch key[start] {
		case '\\':
			start++ // skip the escaped character
		case ',':
			dimension--
		}
	}
	if value, _, _ := strings.Cut(key[min(start, len(key)):], ","); value == localName {
		return key[:start] + name + key[start+len(value):]
	}
	return key
}

// viewAggregateRows defines the table of /views/view/rows/row/aggregates/aggregate for one view.
func viewAggregateRows(
	s *settings, view config.View, parent aggregateParent[viewRowKey],
) table.Definition[aggregateKey[viewRowKey], aggregateStats, *gen.View_Row_Aggregate] {
	type leaves = aggregateLeaves[gen.View_Row_Aggregate_Flagged]
	return aggregateRows(s, tagViewAggregate.WithDigest(view.Digest()), parent,
		func(l *leaves) *gen.View_Row_Aggregate { return (*gen.View_Row_Aggregate)(l) },
		func(row *gen.View_Row_Aggregate) *leaves { return (*leaves)(row) })
}
