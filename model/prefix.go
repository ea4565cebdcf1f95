package model

import (
	"encoding/binary"
	"net/netip"

	"github.com/ioam-gateway/ioam-gateway/model/internal/hashtable"
	"github.com/ioam-gateway/ioam-gateway/model/internal/wire"
)

// An address is an IP address as plain memory, which is quick to hash and compare. An IPv4
// address is in its IPv4-mapped form.
type address struct{ hi, lo uint64 }

// addressOf converts addr, and returns the zero address for the zero Addr. It avoids As16,
// which copies the octets straight after writing them in halves, and so stalls the processor.
func addressOf(addr netip.Addr) address {
	switch b := addr.AsSlice(); len(b) {
	case 16:
		return address{binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:])}
	case 4:
		return address{lo: 0xffff<<32 | uint64(binary.BigEndian.Uint32(b))}
	}
	return address{}
}

func (a address) hash() uint64 { return hashtable.Mix(a.hi, a.lo) }

func (a *address) wire(c *wire.Codec) { c.Fixed64(&a.hi, &a.lo) }

// A prefixLength is a number of bits, plus ipv4Flag if the prefix is IPv4.
type prefixLength uint32

const ipv4Flag = 1 << 8

func (l prefixLength) bits() int { return int(l % ipv4Flag) }

// A prefix is a netip.Prefix as plain memory. The zero prefix is ::/0.
type prefix struct {
	address
	length prefixLength
}

// prefixLengths says how many bits of an address a flow's key keeps.
type prefixLengths struct{ IPv4, IPv6 int }

// mask returns the prefix of addr. If addr is the zero Addr, it returns the zero-length
// prefix of the family of peer, the flow's other address.
func (l prefixLengths) mask(addr, peer netip.Addr) prefix {
	bits := l.IPv6
	var family prefixLength
	switch {
	case addr.Is4():
		bits = l.IPv4
		family = ipv4Flag
	case !addr.IsValid() && peer.Is4():
		addr = netip.IPv4Unspecified()
		bits = 0
		family = ipv4Flag
	case !addr.IsValid():
		return prefix{}
	}
	if bits < addr.BitLen() {
		addr = netip.PrefixFrom(addr, bits).Masked().Addr()
	}
	return prefix{addressOf(addr), family + prefixLength(bits)}
}

func (p prefix) String() string { return p.toNetip().String() }

// valid reports whether mask could have returned p.
func (p prefix) valid() bool {
	converted := p.toNetip()
	return p.length < 2*ipv4Flag &&
		converted.IsValid() &&
		converted == converted.Masked() &&
		converted.Addr().Is4() == (p.length >= ipv4Flag)
}

func (p prefix) toNetip() netip.Prefix {
	var octets [16]byte
	binary.BigEndian.PutUint64(octets[:8], p.hi)
	binary.BigEndian.PutUint64(octets[8:], p.lo)
	addr := netip.AddrFrom16(octets)
	if p.length >= ipv4Flag {
		addr = addr.Unmap()
	}
	return netip.PrefixFrom(addr, p.length.bits())
}
