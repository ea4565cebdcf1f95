// Package connlimit limits how many connections or requests a server has open, in total
// and for each client address.
package connlimit

import (
	"errors"
	"fmt"
	"net/netip"
	"sync"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// ErrLimit is wrapped by every error that Acquire returns.
var ErrLimit = errors.New("too many connections")

// A Pool counts open connections or requests, and refuses those that would exceed its
// limits. It is safe for concurrent use.
type Pool struct {
	limits config.ConnectionLimits

	mu        sync.Mutex
	total     int
	byAddress map[netip.Addr]int // has no entry for a count of zero
}

// NewPool returns a pool in which nothing is open.
func NewPool(limits config.ConnectionLimits) *Pool {
	return &Pool{limits: limits, byAddress: map[netip.Addr]int{}}
}

// Acquire takes a slot for a client at addr, or fails at once if a limit has been reached.
// The first call of release frees the slot, and later calls do nothing.
func (p *Pool) Acquire(addr netip.Addr) (release func(), err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.byAddress[addr] >= p.limits.PerAddress:
		return nil, fmt.Errorf("%w: the cap for one address is %d", ErrLimit, p.limits.PerAddress)
	case p.total >= p.limits.Total:
		return nil, fmt.Errorf("%w: the cap in all is %d", ErrLimit, p.limits.Total)
	}
	p.total++
	p.byAddress[addr]++
	return sync.OnceFunc(func() { p.release(addr) }), nil
}

func (p *Pool) release(addr netip.Addr) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.total--
	p.byAddress[addr]--
	if p.byAddress[addr] == 0 {
		delete(p.byAddress, addr)
	}
}
