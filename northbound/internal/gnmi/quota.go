package gnmi

import (
	"context"
	"net"
	"sync"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"
)

// A quota caps the RPCs of one kind that are open at once. One address gets half
// of it, so that no client can lock the others out.
type quota struct {
	name  string
	limit int

	mu     sync.Mutex
	total  int
	byHost map[string]int
}

func newQuota(name string, limit int) *quota {
	return &quota{name: name, limit: limit, byHost: map[string]int{}}
}

func (q *quota) acquire(ctx context.Context) (release func(), err error) {
	host, _, _ := net.SplitHostPort(client(ctx))
	share := (q.limit + 1) / 2

	q.mu.Lock()
	defer q.mu.Unlock()
	if q.total >= q.limit || q.byHost[host] >= share {
		return nil, status.Errorf(codes.ResourceExhausted, "too many %s at once: the most is %d, and %d from one address", q.name, q.limit, share)
	}
	q.total++
	q.byHost[host]++
	return func() {
		q.mu.Lock()
		defer q.mu.Unlock()
		q.total--
		if q.byHost[host]--; q.byHost[host] == 0 {
			delete(q.byHost, host)
		}
	}, nil
}

// client returns the address of an RPC's client.
func client(ctx context.Context) string {
	if p, ok := peer.FromContext(ctx); ok {
		return p.Addr.String()
	}
	return ""
}
