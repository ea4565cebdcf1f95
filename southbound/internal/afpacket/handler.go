// Package afpacket captures the packets that arrive on a Linux interface and can
// carry IOAM options.
package afpacket

import "time"

// A Handler takes what a capture finds. Calls do not overlap.
type Handler struct {
	// Frame takes a packet, with the time at which the kernel received it.
	// Whatever the link, the frame has an Ethernet header, with addresses of
	// zero. It is valid only during the call.
	Frame func(arrived time.Time, frame []byte)
	// Dropped takes a number of packets that the kernel had no room to queue.
	Dropped func(packets uint64)
}
