package model

// A stream is one transport flow in one namespace. Paths and sequence numbers are
// followed for each, so that flows that ECMP spreads do not look like flapping.
type stream struct {
	path     string
	sequence sequenceWindow
}

type streamKey struct {
	exporter            exporterKey
	source, destination [16]byte
	transport           Transport
	namespace           uint16
}

// streams holds the streams that were heard lately. It forgets a whole
// generation at a time, which needs no scan: a silent stream lasts from one idle
// timeout to two.
type streams struct {
	limit             int
	current, previous map[streamKey]*stream
	since             int64
}

// stream returns the observation's stream. It returns nil if nothing identifies
// one, or if there are too many.
func (e *Export) stream(o *Observation, namespace uint16) *stream {
	if !o.Source.IsValid() && !o.Destination.IsValid() && !o.Transport.FlowID.Valid {
		return nil
	}
	all := &e.r.streams
	key := streamKey{e.exporter, o.Source.As16(), o.Destination.As16(), o.Transport, namespace}
	s := all.current[key]
	if s != nil {
		return s
	}
	if s = all.previous[key]; s != nil {
		delete(all.previous, key)
	} else if len(all.current)+len(all.previous) < all.limit {
		s = new(stream)
	} else {
		e.Error("too-many-transport-flows")
		return nil
	}
	all.current[key] = s
	return s
}

func (all *streams) age(now, expiry int64) {
	if all.since <= expiry {
		all.previous, all.current, all.since = all.current, map[streamKey]*stream{}, now
	}
}
