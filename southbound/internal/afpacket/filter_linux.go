package afpacket

import (
	"slices"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

const (
	// snapLen is how much of each packet is captured: enough for four IPv6 extension headers
	// of the maximum size.
	snapLen = 8 << 10

	// Classic BPF has no loops, so the filter skips a limited number of VLAN tags and MPLS
	// labels. The kernel has already removed the outermost VLAN tag.
	maxTags   = 2
	maxLabels = 16

	// linkPayload is the BPF offset of whatever follows the link-layer header (SKF_NET_OFF).
	linkPayload = 1<<32 - 0x100000
)

// The layouts of the headers that the filter reads.
const (
	tagLen             = 4 // the tag control information, and the next EtherType
	tagEtherTypeOffset = 2

	labelLen          = 4 // RFC 3032 section 2.1
	labelBottomOffset = 2 // the octet that has the bottom-of-stack bit
	labelBottomBit    = 1

	ipVersionShift       = 4
	ipv4ProtocolOffset   = 9
	ipv6NextHeaderOffset = 6
)

// A program is a sequence of classic BPF instructions.
type program = []bpf.Instruction

var (
	accept = bpf.RetConstant{Val: snapLen}
	drop   = bpf.RetConstant{Val: 0}
)

// filter returns the program that accepts an incoming packet if its IP header is followed
// by an IPv6 extension header or by tunnelled IPv6. Throughout, register X holds the offset
// of the header that is being read.
func filter() program {
	return slices.Concat(
		// Drop outgoing packets, to see each packet once. Loopback shows a packet in both
		// directions, and so does a router that forwards through the receiving interface.
		program{bpf.LoadExtension{Num: bpf.ExtType}},
		ifAnyOf(program{drop}, unix.PACKET_OUTGOING),

		program{bpf.LoadConstant{Dst: bpf.RegX, Val: linkPayload}, bpf.LoadExtension{Num: bpf.ExtProto}},
		skipTags(),
		ifAnyOf(slices.Concat(skipLabels(), filterIP()), unix.ETH_P_MPLS_UC, unix.ETH_P_MPLS_MC),
		ifAnyOf(filterIP(), unix.ETH_P_IPV6, unix.ETH_P_IP),
		program{drop},
	)
}

// ifAnyOf returns a program that runs body if register A equals one of values.
func ifAnyOf(body program, values ...uint32) program {
	var tests program
	for i, value := range values {
		// A match skips the remaining tests, and the jump over body.
		tests = append(tests, bpf.JumpIf{Cond: bpf.JumpEqual, Val: value, SkipTrue: uint8(len(values) - i)})
	}
	return slices.Concat(tests, program{bpf.Jump{Skip: uint32(len(body))}}, body)
}

// skipTags returns a program that moves register X past any VLAN tags. Register A holds the
// outer EtherType before, and the inner EtherType after.
func skipTags() program {
	var p program
	for i := range uint32(maxTags) {
		tag := linkPayload + i*tagLen
		skip := program{
			bpf.LoadAbsolute{Off: tag + tagEtherTypeOffset, Size: 2},
			bpf.LoadConstant{Dst: bpf.RegX, Val: tag + tagLen},
		}
		p = append(p, ifAnyOf(skip, unix.ETH_P_8021Q, unix.ETH_P_8021AD)...)
	}
	return p
}

// skipLabels returns a program that moves register X past the bottom of an MPLS label stack,
// or drops a packet that has more than maxLabels labels.
func skipLabels() program {
	advance := program{bpf.TXA{}, bpf.ALUOpConstant{Op: bpf.ALUOpAdd, Val: labelLen}, bpf.TAX{}}
	// Build the unrolled loop backwards, so that each jump knows how much follows it. The
	// bottom label jumps to the final advance.
	loop := program{drop}
	for range maxLabels {
		testBottom := program{
			bpf.LoadIndirect{Off: labelBottomOffset, Size: 1},
			bpf.JumpIf{Cond: bpf.JumpBitsSet, Val: labelBottomBit, SkipTrue: uint8(len(advance) + len(loop))},
		}
		loop = slices.Concat(testBottom, advance, loop)
	}
	return slices.Concat(loop, advance)
}

// filterIP returns a program that accepts or drops a packet by the protocol that follows the
// IP header at register X.
func filterIP() program {
	ipv6 := acceptProtocols(ipv6NextHeaderOffset,
		unix.IPPROTO_HOPOPTS, unix.IPPROTO_DSTOPTS, unix.IPPROTO_ROUTING,
		unix.IPPROTO_FRAGMENT, unix.IPPROTO_AH, unix.IPPROTO_IPV6)
	ipv4 := acceptProtocols(ipv4ProtocolOffset, unix.IPPROTO_IPV6)
	loadVersion := program{bpf.LoadIndirect{Size: 1}, bpf.ALUOpConstant{Op: bpf.ALUOpShiftRight, Val: ipVersionShift}}
	return slices.Concat(loadVersion, ifAnyOf(ipv6, 6), ifAnyOf(ipv4, 4), program{drop})
}

// acceptProtocols returns a program that accepts a packet if the octet at offset from
// register X is one of protocols, and otherwise drops it.
func acceptProtocols(offset uint32, protocols ...uint32) program {
	return slices.Concat(
		program{bpf.LoadIndirect{Off: offset, Size: 1}},
		ifAnyOf(program{accept}, protocols...),
		program{drop},
	)
}
