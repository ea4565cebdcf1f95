package model

import "net/netip"

// PrefixLengths say how many bits of an address a flow's key keeps.
type PrefixLengths struct{ IPv4, IPv6 int }

// FullLength keeps whole addresses.
var FullLength = PrefixLengths{IPv4: 32, IPv6: 128}

// prefix is a netip.Prefix in half the space, and plain memory to hash. The zero
// prefix is ::/0.
type prefix struct {
	addr [16]byte
	bits uint8
	is4  bool
}

// mask returns the prefix of addr or, if there is no addr, the empty prefix of
// the peer's family.
func (l PrefixLengths) mask(addr, peer netip.Addr) prefix {
	bits := l.IPv6
	switch {
	case addr.Is4():
		bits = l.IPv4
	case !addr.IsValid() && peer.Is4():
		addr, bits = netip.IPv4Unspecified(), 0
	case !addr.IsValid():
		return prefix{}
	}
	if bits < addr.BitLen() {
		addr = netip.PrefixFrom(addr, bits).Masked().Addr()
	}
	return prefix{addr.As16(), uint8(bits), addr.Is4()}
}

func (p prefix) String() string {
	addr := netip.AddrFrom16(p.addr)
	if p.is4 {
		addr = addr.Unmap()
	}
	return netip.PrefixFrom(addr, int(p.bits)).String()
}
