package gnmi

import (
	"context"
	"net/netip"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/connlimit"
)

// A quota caps the RPCs of one kind that are open at once. One address may use only half
// of the quota, so that no client can lock the others out.
type quota struct {
	name   string // of the RPCs, for the error
	limits config.ConnectionLimits
	pool   *connlimit.Pool
}

func newQuota(name string, limit int) *quota {
	limits := config.ConnectionLimits{Total: limit, PerAddress: (limit + 1) / 2}
	return &quota{name: name, limits: limits, pool: connlimit.NewPool(limits)}
}

// acquire counts the RPC of ctx until release is called, or fails if the quota is used up.
func (q *quota) acquire(ctx context.Context) (release func(), err error) {
	var addr netip.Addr
	if client, ok := peer.FromContext(ctx); ok {
		addr = connlimit.AddrPort(client.Addr).Addr()
	}
	release, err = q.pool.Acquire(addr)
	if err != nil {
		return nil, status.Errorf(codes.ResourceExhausted,
			"too many %s at once: the most is %d, and %d from one address",
			q.name, q.limits.Total, q.limits.PerAddress)
	}
	return release, nil
}
