// Package afpacket captures the packets that arrive on a Linux interface and can carry IOAM
// options. It uses a packet socket (packet(7)) with a classic BPF filter.
package afpacket

import "time"

// A Handler processes what a Capture reads. Calls do not overlap.
type Handler struct {
	// Frame processes a packet that the kernel received at the given time. On every type of
	// link, frame starts with an Ethernet header whose addresses are zero. It is valid only
	// during the call.
	Frame func(arrived time.Time, frame []byte)
	// Dropped counts packets that the kernel dropped because the socket's buffer was full.
	Dropped func(packets uint64)
}
