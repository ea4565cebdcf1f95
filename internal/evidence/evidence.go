// Package evidence holds what one window says about the network, in the form that the search
// for incidents needs. The model produces it beside the rows of the tree. Unlike those rows, it
// keeps negative delays, and describes only its own window.
package evidence

import (
	"time"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// A Window is the evidence of one closed window. It has no catch-all rows, and its slices are
// in no particular order.
type Window struct {
	End time.Time
	Network
	Flows    []Flow
	Segments []Segment
}

// Network is the evidence that belongs to no single flow. A hub that has only a shard of the
// rows still needs all of it.
type Network struct {
	Links []Link
	Nodes []Node
	Paths []Path
	// LostExports is the number of records that exporters sent and the gateway did not get.
	// Each leaves a gap in sequence numbers that is no loss in the network.
	LostExports uint64
}

// A Link is the traces that crossed one link.
type Link struct {
	Namespace uint16
	From, To  uint64
	Packets   uint64
	// Delay is empty if one of the nodes writes no time.
	Delay Delays
}

// A Node is the transit delays that one node reported. A node that reported none is left out.
type Node struct {
	Namespace    uint16
	ID           uint64
	TransitDelay Delays
}

// A Path is the numbered packets that unsampled exporters saw arrive by one path. A path with
// no such packets is left out.
type Path struct {
	Namespace uint16
	Nodes     string // such as "1-3-4"
	Received  uint64
	// Lost is the numbers that were skipped between two packets that both took this path.
	Lost uint64
}

// A Flow is a row of /flows that had samples in the window.
type Flow struct {
	ID  *schema.Identity
	Row *gen.Flow
	// Paths are those that the window's traces took, in Row.PathNamespace.
	Paths []string
	// Lost is the increase of Row.Sequence.Lost.
	Lost uint64
}

// A Segment is the delay that the stretch between two exporters added, over the flows whose
// added delay became known in the window.
type Segment struct {
	From, To string // exporters' names
	// AddedDelay is the mean of the middle half of the flows' values, in nanoseconds.
	AddedDelay int64
	// Packets is how many packets the flows' records stand for.
	Packets uint64
}
