package gnmi

import (
	"sync"
	"sync/atomic"
	"weak"

	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/mem"

	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// maxCommitCaches is how many of the newest commitCaches an encodeCache can find.
const maxCommitCaches = 16

// An encodedResponse is a SubscribeResponse in the wire format. It is immutable.
type encodedResponse struct {
	// A cached response is valid only for a subscriber that selects the same leaves and
	// needs the same timestamp.
	selected  schema.LeafSet
	timestamp int64
	// data is empty if there is nothing to send.
	data mem.BufferSlice
}

// A passthroughCodec hands an encodedResponse to gRPC without copying it. It leaves all
// other messages to the embedded codec.
type passthroughCodec struct{ encoding.CodecV2 }

// Marshal implements encoding.CodecV2.
func (c passthroughCodec) Marshal(message any) (mem.BufferSlice, error) {
	if response, ok := message.(*encodedResponse); ok {
		return response.data, nil
	}
	return c.CodecV2.Marshal(message)
}

// A commitCache holds the responses for the changes of one commit in one format. The first
// subscriber to encode a change stores the response for the others.
type commitCache struct {
	firstChange *tree.Change // its address identifies the commit
	format      format
	responses   []atomic.Pointer[encodedResponse] // by index in the commit
}

// An encodeCache lets subscribers find the same commitCache for a recent commit. Its
// pointers are weak, so a commitCache is freed once no backlog refers to it.
type encodeCache struct {
	// subscribers counts the running Subscribe RPCs.
	subscribers atomic.Int64

	mu     sync.Mutex
	recent [maxCommitCaches]weak.Pointer[commitCache] // a ring
	next   int                                        // the index in recent to overwrite
}

// forCommit returns the cache for a commit and a format, creating it if needed. It returns
// nil if there is only one subscriber, which would gain nothing from a cache.
func (c *encodeCache) forCommit(commit tree.Commit, f format) *commitCache {
	if c.subscribers.Load() < 2 {
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	firstChange := &commit.Changes[0]
	for _, pointer := range c.recent {
		if cache := pointer.Value(); cache != nil && cache.firstChange == firstChange && cache.format == f {
			return cache
		}
	}
	cache := &commitCache{
		firstChange: firstChange,
		format:      f,
		responses:   make([]atomic.Pointer[encodedResponse], len(commit.Changes)),
	}
	c.recent[c.next] = weak.Make(cache)
	c.next = (c.next + 1) % len(c.recent)
	return cache
}
