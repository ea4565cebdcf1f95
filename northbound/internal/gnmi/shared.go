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

// An encoded notification is a SubscribeResponse in the wire format. It is immutable.
type encoded struct {
	// selected and time are what it depends on, beside its change and its form.
	selected schema.LeafSet
	time     int64
	// data is empty if there is nothing to say.
	data mem.BufferSlice
}

// wireCodec sends what is encoded already as it is, with no copy.
type wireCodec struct{ encoding.CodecV2 }

func (c wireCodec) Marshal(message any) (mem.BufferSlice, error) {
	if e, ok := message.(*encoded); ok {
		return e.data, nil
	}
	return c.CodecV2.Marshal(message)
}

// A memo has a place for each change of one commit in one form. The first subscriber
// to encode a change leaves the result there for the others.
type memo struct {
	first  *tree.Change // identifies the commit
	form   form
	places []atomic.Pointer[encoded]
}

// memos finds the memos of the latest commits. It keeps none alive: each lasts as
// long as some backlog points into it.
type memos struct {
	// streams counts the subscribers. One alone has nobody to share with.
	streams atomic.Int64

	mu     sync.Mutex
	recent [16]weak.Pointer[memo]
	next   int
}

// of returns the memo of a commit, or nil if none is worth having.
func (m *memos) of(commit tree.Commit, f form) *memo {
	if m.streams.Load() < 2 {
		return nil
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, p := range m.recent {
		if known := p.Value(); known != nil && known.first == &commit.Changes[0] && known.form == f {
			return known
		}
	}
	created := &memo{&commit.Changes[0], f, make([]atomic.Pointer[encoded], len(commit.Changes))}
	m.recent[m.next], m.next = weak.Make(created), (m.next+1)%len(m.recent)
	return created
}
