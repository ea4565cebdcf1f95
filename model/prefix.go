package model

import (
	"encoding/binary"
	"net/netip"
)

// prefixLengths say how many bits of an address a flow's key keeps.
type prefixLengths struct{ IPv4, IPv6 int }

// prefix is a netip.Prefix as plain memory, to hash and compare. The zero
// prefix is ::/0.
type prefix struct {
	address
	length prefixLength
}

type address struct{ hi, lo uint64 }

// A prefixLength is a number of bits, plus ipv4 for that family.
type prefixLength uint32

const ipv4 = 1 << 8

func (l prefixLength) bits() int { return int(l % ipv4) }

// addressOf returns the 16 octets of addr. As16 would copy them straight after writing
// them in halves, which stalls the processor.
func addressOf(addr netip.Addr) address {
	switch b := addr.AsSlice(); len(b) {
	case 16:
		return address{binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:])}
	case 4:
		return address{lo: 0xffff<<32 | uint64(binary.BigEndian.Uint32(b))}
	}
	return address{}
}

func (a address) hash() uint64 { return mix(a.hi, a.lo) }

// mask returns the prefix of addr or, if there is no addr, the empty prefix of
// the peer's family.
func (l prefixLengths) mask(addr, peer netip.Addr) (p prefix) {
	bits := l.IPv6
	switch {
	case addr.Is4():
		bits, p.length = l.IPv4, ipv4
	case !addr.IsValid() && peer.Is4():
		addr, bits, p.length = netip.IPv4Unspecified(), 0, ipv4
	case !addr.IsValid():
		return p
	}
	if bits < addr.BitLen() {
		addr = netip.PrefixFrom(addr, bits).Masked().Addr()
	}
	return prefix{addressOf(addr), p.length + prefixLength(bits)}
}

func (p prefix) String() string { return p.parsed().String() }

// valid reports whether mask could have returned p.
func (p prefix) valid() bool {
	parsed := p.parsed()
	return p.length < 2*ipv4 && parsed.IsValid() && parsed == parsed.Masked() && parsed.Addr().Is4() == (p.length >= ipv4)
}

func (p prefix) parsed() netip.Prefix {
	addr := netip.AddrFrom16([16]byte(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(make([]byte, 0, 16), p.hi), p.lo)))
	if p.length >= ipv4 {
		addr = addr.Unmap()
	}
	return netip.PrefixFrom(addr, p.length.bits())
}
