package ioam_test

import (
	"fmt"
	"log"
	"time"

	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

// This example decodes a pre-allocated trace, and computes the delay of each link.
func Example() {
	option := ioam.Option{
		Type: ioam.PreallocatedTraceType,
		Data: []byte{
			0, 123, 0x18, 0, 0xb0, 0, 0, 0, // namespace 123; nodes write their ID and a timestamp
			62, 0, 0, 3, 0, 0, 0, 100, 0, 0, 3, 232, // node 3, at 100 s and 1000 µs
			63, 0, 0, 2, 0, 0, 0, 100, 0, 0, 0, 250, // node 2, at 100 s and 250 µs
			64, 0, 0, 1, 0, 0, 0, 100, 0, 0, 0, 0, // node 1, at 100 s
		},
	}

	var trace ioam.Trace
	if err := trace.Parse(option); err != nil {
		log.Fatal(err)
	}
	if !trace.Type.Has(ioam.HasNodeID | ioam.HasSeconds | ioam.HasFraction) {
		log.Fatal("the trace lacks node IDs or timestamps")
	}
	fmt.Println("namespace", trace.Namespace)
	for i := 1; i < len(trace.Nodes); i++ {
		from, to := &trace.Nodes[i-1], &trace.Nodes[i]
		start, startOK := ioam.POSIX.Nanoseconds(from.Seconds, from.Fraction)
		end, endOK := ioam.POSIX.Nanoseconds(to.Seconds, to.Fraction)
		if startOK && endOK {
			fmt.Printf("node %d to node %d: %v\n", from.ID, to.ID, time.Duration(end-start))
		}
	}
	// Output:
	// namespace 123
	// node 1 to node 2: 250µs
	// node 2 to node 3: 750µs
}

// This example encodes a pre-allocated trace with one node, and room for one more.
func ExampleTrace_Append() {
	traceType := ioam.HasNodeID | ioam.HasInterfaces
	trace := ioam.Trace{
		Namespace:    123,
		Type:         traceType,
		RemainingLen: uint8(traceType.NodeLen()),
		Nodes:        []ioam.Node{{HopLimit: 64, ID: 1, Ingress: 10, Egress: 11}},
	}
	data := trace.Append(nil)

	fmt.Printf("header: % x\n", data[:8])
	fmt.Printf("free:   % x\n", data[8:16])
	fmt.Printf("node:   % x\n", data[16:])
	// Output:
	// header: 00 7b 10 02 c0 00 00 00
	// free:   00 00 00 00 00 00 00 00
	// node:   40 00 00 01 00 0a 00 0b
}
