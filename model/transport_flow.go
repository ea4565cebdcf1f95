package model

import "github.com/ioam-gateway/ioam-gateway/model/internal/hashtable"

// A transportFlow is the state of one transport flow in one namespace. Paths and sequence
// numbers are followed for each, so that traffic that ECMP spreads does not look like flapping.
type transportFlow struct {
	path     latestPath
	sequence sequenceWindow
	loss     pathLoss
}

type transportFlowKey struct {
	exporter            exporterKey
	source, destination address
	transport           Transport
	namespace           uint16
}

// A transportFlowCache holds a recorder's recently active transport flows, in two generations.
// It expires a whole generation at a time, which needs no scan. So an idle transport flow
// lasts between one and two idle timeouts.
type transportFlowCache struct {
	limit             int // on both generations together
	current, previous hashtable.Table[transportFlowKey, transportFlow]
	currentSince      int64
}

// expire drops the previous generation and starts a new one, if the current one began at or
// before cutoff.
func (c *transportFlowCache) expire(now, cutoff int64) {
	if c.currentSince <= cutoff {
		c.previous = c.current
		c.current = hashtable.Table[transportFlowKey, transportFlow]{}
		c.currentSince = now
	}
}

// A transportFlowID identifies a packet's transport flow in all its namespaces.
type transportFlowID struct {
	key   transportFlowKey // each lookup sets the namespace
	hash  uint64           // of key, without the namespace
	valid bool             // false if the packet has neither an address nor a flow ID
}

func (b *Batch) fillTransportFlowID(id *transportFlowID, o *Observation) {
	t := &o.Transport
	key := &id.key
	key.exporter = b.exporter
	key.source = addressOf(o.Source)
	key.destination = addressOf(o.Destination)
	key.transport = *t
	id.valid = o.Source.IsValid() || o.Destination.IsValid() || t.FlowID.Valid

	labels := uint64(t.FlowLabel)<<32 | uint64(t.FlowID.Value)
	ports := uint64(t.SourcePort)<<32 | uint64(t.DestinationPort)<<16 | uint64(t.Protocol)
	addresses := hashtable.Mix(key.source.hash(), key.destination.hash())
	id.hash = b.exporterHash ^ hashtable.Mix(addresses, hashtable.Mix(labels, ports))
}

func (id *transportFlowID) hashIn(namespace uint16) uint64 {
	return hashtable.Mix(id.hash, uint64(namespace))
}

// transportFlow finds or adds a packet's transport flow in a namespace. It returns nil if id
// is not valid, or if the cache is full.
func (b *Batch) transportFlow(id *transportFlowID, namespace uint16) *transportFlow {
	if !id.valid {
		return nil
	}
	id.key.namespace = namespace
	hash := id.hashIn(namespace)
	cache := &b.recorder.transportFlows
	if item := cache.current.Find(hash, &id.key); item != nil {
		return &item.Value
	}

	item := cache.previous.Find(hash, &id.key)
	switch {
	case item != nil:
		cache.previous.Remove(hash, item)
	case cache.current.Len()+cache.previous.Len() < cache.limit:
		item = &hashtable.Item[transportFlowKey, transportFlow]{Key: id.key}
	default:
		b.CountError("too-many-transport-flows")
		return nil
	}
	cache.current.Add(hash, item)
	return &item.Value
}
