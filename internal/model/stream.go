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

func (e *Export) streamKey(o *Observation, namespace uint16) (streamKey, uint64) {
	t := &o.Transport
	key := streamKey{e.exporter, addressOf(o.Source), addressOf(o.Destination), *t, namespace}
	return key, e.hash ^ mix(mix(key.source.hash(), key.destination.hash()), mix(
		uint64(t.FlowLabel)<<32|uint64(t.FlowID.Value),
		uint64(namespace)<<48|uint64(t.SourcePort)<<32|uint64(t.DestinationPort)<<16|uint64(t.Protocol)))
}

// stream returns the observation's stream. It returns nil if nothing identifies
// one, or if there are too many.
func (e *Export) stream(o *Observation, namespace uint16) *stream {
	if !o.Source.IsValid() && !o.Destination.IsValid() && !o.Transport.FlowID.Valid {
		return nil
	}
	all := &e.r.streams
	key, hash := e.streamKey(o, namespace)
	s := all.current.find(hash, &key)
	if s != nil {
		return &s.value
	}
	if s = all.previous.find(hash, &key); s != nil {
		all.previous.remove(hash, s)
	} else if all.current.len+all.previous.len < all.limit {
		s = &item[streamKey, stream]{key: key}
	} else {
		e.Error("too-many-transport-flows")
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
