package gnmi

import (
	"context"
	"net"
	"sync"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// A quota caps the RPCs of one kind that are open at once. One address may use only half
// of the quota, so that no client can lock the others out.
type quota struct {
	name  string // of the RPCs, for the error
	limit int

	mu     sync.Mutex
	total  int
	byHost map[string]int
}

func newQuota(name string, limit int) *quota {
	return &quota{name: name, limit: limit, byHost: map[string]int{}}
}

// acquire counts the RPC of ctx until release is called, or fails if the quota is used up.
func (q *quota) acquire(ctx context.Context) (release func(), err error) {
	host, _, _ := net.SplitHostPort(clientAddress(ctx))
	hostLimit := (q.limit + 1) / 2

	q.mu.Lock()
	defer q.mu.Unlock()
	if q.total >= q.limit || q.byHost[host] >= hostLimit {
		return nil, status.Errorf(codes.ResourceExhausted,
			"too many %s at once: the most is %d, and %d from one address", q.name, q.limit, hostLimit)
	}
	q.total++
	q.byHost[host]++
	return func() { q.release(host) }, nil
}

func (q *quota) release(host string) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.total--
	q.byHost[host]--
	if q.byHost[host] == 0 {
		delete(q.byHost, host)
	}
}
