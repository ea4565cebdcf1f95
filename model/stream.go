package model

// A stream is one transport flow in one namespace. Paths and sequence numbers are
// followed for each, so that flows that ECMP spreads do not look like flapping.
type stream struct {
	path     uint64 // its hash
	sequence sequenceWindow
}

type streamKey struct {
	exporter            exporterKey
	source, destination address
	transport           Transport
	namespace           uint16
}

// streams holds the streams that were heard lately. It forgets a whole
// generation at a time, which needs no scan: a silent stream lasts from one idle
// timeout to two.
type streams struct {
	limit             int
	current, previous index[streamKey, stream]
	since             int64
}

// A streamID stands for a packet's streams, one in each of its namespaces.
type streamID struct {
	key   streamKey
	hash  uint64
	known bool // false if nothing identifies a stream
}

func (e *Batch) identifyStream(o *Observation, id *streamID) {
	t, key := &o.Transport, &id.key
	key.exporter, key.source, key.destination, key.transport = e.exporter, addressOf(o.Source), addressOf(o.Destination), *t
	id.known = o.Source.IsValid() || o.Destination.IsValid() || t.FlowID.Valid
	id.hash = e.hash ^ mix(mix(key.source.hash(), key.destination.hash()), mix(
		uint64(t.FlowLabel)<<32|uint64(t.FlowID.Value),
		uint64(t.SourcePort)<<32|uint64(t.DestinationPort)<<16|uint64(t.Protocol)))
}

func (id *streamID) hashIn(namespace uint16) uint64 { return mix(id.hash, uint64(namespace)) }

// stream returns a packet's stream in a namespace. It returns nil if nothing
// identifies one, or if there are too many.
func (e *Batch) stream(id *streamID, namespace uint16) *stream {
	if !id.known {
		return nil
	}
	id.key.namespace = namespace
	all, hash := &e.r.streams, id.hashIn(namespace)
	s := all.current.find(hash, &id.key)
	if s != nil {
		return &s.value
	}
	if s = all.previous.find(hash, &id.key); s != nil {
		all.previous.remove(hash, s)
	} else if all.current.len+all.previous.len < all.limit {
		s = &item[streamKey, stream]{key: id.key}
	} else {
		e.CountError("too-many-transport-flows")
		return nil
	}
	all.current.add(hash, s)
	return &s.value
}

func (all *streams) age(now, expiry int64) {
	if all.since <= expiry {
		all.previous, all.current, all.since = all.current, index[streamKey, stream]{}, now
	}
}
