package sim

import (
	"fmt"
	"time"
)

// A Cause is a value of the YANG type incident-cause.
type Cause string

// The causes of the simulated faults.
const (
	LinkDelay    Cause = "LINK_DELAY"
	NodeDelay    Cause = "NODE_DELAY"
	SegmentDelay Cause = "SEGMENT_DELAY"
	PathChange   Cause = "PATH_CHANGE"
	Clock        Cause = "CLOCK"
	Loss         Cause = "LOSS"
	Delay        Cause = "DELAY"
)

// A Fault is the ground truth of one fault.
type Fault struct {
	Cause      Cause
	Start, End time.Time
	// Places are the right places. There are several for a fault in both directions, for a failed
	// node, and for a flow and its exporter.
	Places []Place
	// Indistinguishable are healthy places at which the same fault would give the same exports.
	Indistinguishable []Place
}

// A Place is a row of the gateway's tree.
type Place struct {
	// Resource is the row's gNMI path, with ids as keys.
	Resource string
	// Name is what an incident's text calls the place.
	Name string
}

// addFault adds a fault to the ground truth.
func (b *builder) addFault(cause Cause, p period, places, indistinguishable []Place) {
	b.Faults = append(b.Faults, Fault{
		Cause: cause, Start: b.start.Add(p.start), End: b.start.Add(p.end),
		Places: places, Indistinguishable: indistinguishable,
	})
}

func (n *Network) linkPlaces(links ...*link) []Place {
	var places []Place
	for _, l := range links {
		places = append(places, Place{
			Resource: fmt.Sprintf("/links/link[namespace=%d][from=%d][to=%d]", n.exports.namespace, l.from.id, l.to.id),
			Name:     l.name(),
		})
	}
	return places
}

func (l *link) name() string { return fmt.Sprintf("%d → %d", l.from.id, l.to.id) }

func (n *Network) nodePlace(at *node) Place {
	return Place{
		Resource: fmt.Sprintf("/nodes/node[namespace=%d][id=%d]", n.exports.namespace, at.id),
		Name:     fmt.Sprintf("node %d", at.id),
	}
}

// segmentPlace returns the segment between the exporters at the ends of l.
func segmentPlace(l *link) Place {
	return Place{
		Resource: fmt.Sprintf("/segments/segment[from=%v][to=%v]", l.from.address(), l.to.address()),
		Name:     fmt.Sprintf("%v → %v", l.from.address(), l.to.address()),
	}
}

// flowPlaces returns the row of f at its last exporter, and that exporter's own row.
func flowPlaces(f *flow) []Place {
	exporter := f.egress.address()
	row := fmt.Sprintf("/flows/flow[exporter=%v][source=%v/128][destination=%v/128]", exporter, f.source, f.destination)
	return []Place{
		{Resource: row, Name: fmt.Sprintf("%v → %v", f.source, f.destination)},
		{Resource: fmt.Sprintf("/exporters/exporter[name=%v]", exporter), Name: exporter.String()},
	}
}
