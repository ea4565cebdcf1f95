package transport

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// An allowList holds the prefixes from which a server accepts messages. An empty list
// allows every address.
type allowList struct {
	prefixes      []netip.Prefix // sorted and disjoint, for binary search
	errNotAllowed error          // the reason to log for an address that is not allowed
}

// newAllowList returns the list of the "allow" setting in a configuration section.
func newAllowList(allow []config.Prefix, section string) allowList {
	sorted := slices.SortedFunc(slices.Values(allow), func(a, b config.Prefix) int { return a.Compare(b.Prefix) })
	var prefixes []netip.Prefix
	for _, p := range sorted {
		// A prefix sorts before the longer prefixes that it contains, which are redundant.
		if len(prefixes) == 0 || !prefixes[len(prefixes)-1].Overlaps(p.Prefix) {
			prefixes = append(prefixes, p.Prefix)
		}
	}
	return allowList{prefixes: prefixes, errNotAllowed: fmt.Errorf("the address is not in %s.allow", section)}
}

// allows reports whether addr may send. It ignores the zone of addr.
func (l *allowList) allows(addr netip.Addr) bool {
	if len(l.prefixes) == 0 {
		return true
	}
	addr = addr.WithZone("")
	i, found := slices.BinarySearchFunc(l.prefixes, addr, func(p netip.Prefix, target netip.Addr) int {
		return p.Addr().Compare(target)
	})
	return found || i > 0 && l.prefixes[i-1].Contains(addr)
}

// filter returns a handler that passes datagrams from allowed addresses to handle, and
// counts the others in drops.
func (l *allowList) filter(handle Handler, drops *dropStats) Handler {
	return func(now time.Time, from netip.AddrPort, msg []byte) {
		if !l.allows(from.Addr()) {
			drops.messageRefused(now, from, l.errNotAllowed)
			return
		}
		handle(now, from, msg)
	}
}
