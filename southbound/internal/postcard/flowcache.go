package postcard

import (
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// The caps of a flowCache. Past either, it forgets the least recently seen flow.
const (
	maxFlows      = 50_000
	maxCachedHops = 500_000 // in the shapes of all flows
)

// A flowCache holds the flows that have had a packet within the idle timeout.
type flowCache struct {
	flows       *simplelru.LRU[flowKey, *flow]
	hops        int // the sum of the flows' hopCount
	idleTimeout time.Duration
}

func newFlowCache(idleTimeout time.Duration) *flowCache {
	c := &flowCache{idleTimeout: idleTimeout}
	// NewLRU fails only for a size that is not positive.
	c.flows, _ = simplelru.NewLRU(maxFlows, func(_ flowKey, f *flow) { c.hops -= f.hopCount() })
	return c
}

// touch finds or adds a flow that has a packet at now.
func (c *flowCache) touch(key flowKey, now time.Time) *flow {
	f, ok := c.flows.Get(key)
	if !ok {
		f = new(flow)
		c.flows.Add(key, f)
	}
	f.lastSeen = now
	return f
}

// addHops counts a change in the hopCount of a flow, and keeps the total within its cap.
func (c *flowCache) addHops(change int) {
	c.hops += change
	for c.hops > maxCachedHops {
		c.flows.RemoveOldest()
	}
}

// expire forgets the flows that are idle at now.
func (c *flowCache) expire(now time.Time) {
	for {
		_, oldest, ok := c.flows.GetOldest()
		if !ok || now.Sub(oldest.lastSeen).Abs() < c.idleTimeout {
			return
		}
		c.flows.RemoveOldest()
	}
}
