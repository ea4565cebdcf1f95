package model

import "github.com/ioam-gateway/ioam-gateway/model/internal/wire"

// A counter is one window's increase of a total that an exporter may never report. The
// total's leaf stays absent until a window has a valid counter.
type counter Optional[uint64]

func (n *counter) add(src counter) {
	n.Value += src.Value
	n.Valid = n.Valid || src.Valid
}

// advance returns the total that follows prev, which may be nil.
func (n counter) advance(prev *uint64) *uint64 {
	if !n.Valid {
		return prev
	}
	return plus(prev, n.Value)
}

func (n *counter) wire(c *wire.Codec) { wireOptional(c, (*Optional[uint64])(n)) }

// traffic counts one window's packets and octets.
type traffic struct{ packets, octets counter }

func (t *traffic) add(o *Observation) {
	t.packets.add(counter(o.Packets))
	t.octets.add(counter(o.Octets))
}

func (t *traffic) merge(src *traffic) {
	t.packets.add(src.packets)
	t.octets.add(src.octets)
}

func (t *traffic) wire(c *wire.Codec) {
	t.packets.wire(c)
	t.octets.wire(c)
}
