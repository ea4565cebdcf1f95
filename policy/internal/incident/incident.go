package incident

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"math"
	"slices"
	"time"
)

// A cause is the name of a value of the leaf "cause".
type cause string

const (
	causeLinkDelay    cause = "LINK_DELAY"
	causeNodeDelay    cause = "NODE_DELAY"
	causeSegmentDelay cause = "SEGMENT_DELAY"
	causePathChange   cause = "PATH_CHANGE"
	causeClock        cause = "CLOCK"
	causeLoss         cause = "LOSS"
	causeDelay        cause = "DELAY"
)

// delayCause returns the cause of a rise in the edge's delay.
func (k edgeKey) delayCause() cause {
	if k.isSegment() {
		return causeSegmentDelay
	}
	return causeLinkDelay
}

const (
	// maxIncidents caps the open and the closed incidents together.
	maxIncidents = 1000
	// closedRetention is how long a closed incident stays in the tree.
	closedRetention = time.Hour
)

// A finding is one window's evidence of a cause at a place.
type finding struct {
	cause    cause
	resource string
	// edge or node is the place, unless the cause is causeDelay.
	edge *edgeKey
	node *nodeKey
	// onset is the end of the first window that showed the fault.
	onset           time.Time
	baseline, value float64
	// place names the place, text says what has happened there, and doubt is a clause that names what
	// else it could be, or "".
	place, text, doubt string
}

// A record is the part of an incident that outlasts a restart. Its JSON is a stored format.
type record struct {
	ID       string `json:"id"`
	Cause    cause  `json:"cause"`
	Resource string `json:"resource"`
	Open     bool   `json:"open"`
	// Edges starts with the edge at fault. The rest have the same fault, as the opposite direction may.
	Edges []edgeKey `json:"edges,omitempty"`
	Node  *nodeKey  `json:"node,omitempty"`
	// Detour has the links of a path that the flows of causePathChange took.
	Detour []edgeKey `json:"detour,omitempty"`
	// Exporters has those of the flows of causeDelay.
	Exporters []string `json:"exporters,omitempty"`

	Onset     time.Time `json:"onset"`
	OpenedAt  time.Time `json:"opened"`
	ChangedAt time.Time `json:"changed"`

	Baseline      float64 `json:"baseline"`
	Value         float64 `json:"value"`
	Peak          float64 `json:"peak"`
	AffectedFlows int     `json:"affected-flows"`

	// Place, Finding and Doubt are those of the latest finding. ClosingText is set on closing.
	Place       string `json:"place"`
	Finding     string `json:"finding"`
	Doubt       string `json:"doubt,omitempty"`
	ClosingText string `json:"closing-text,omitempty"`
}

// An incident is one cause at one place.
type incident struct {
	record
	// lastEvidence is the end of the latest window that showed the fault, and lastSample that of the
	// latest that measured the place at all.
	lastEvidence, lastSample time.Time
	// reverseEvidence is like lastEvidence, for the opposite direction if that is part of the incident.
	reverseEvidence time.Time
	// flowsReturned says that the flows of causePathChange have come back.
	flowsReturned bool
	flows         map[*flow]*impact

	// isNew and isNewlyClosed say what is to be announced at the end of this window.
	isNew, isNewlyClosed bool
	mustSave             bool
	published            publishedIncident
}

// An impact says how much an incident hurts one flow.
type impact struct {
	// excess is the flow's delay less its usual one, or nil if either is not known.
	excess *float64
	lost   uint64
	// at is the end of the last window that was counted.
	at time.Time
}

// update takes the flow's latest window, once.
func (i *impact) update(f *flow, c cause, now time.Time) {
	if i.at.Equal(now) {
		return
	}
	i.at = now
	if c == causeLoss && f.traced != nil && f.seen == now.UnixNano() {
		i.lost += f.traced.lost
	}
	// A flow keeps its excess while the incident waits to close, so that the list stays of use.
	if f.delay.Ready() && (i.excess == nil || f.delay.Risen()) {
		i.excess = new(f.delay.Rise())
	}
}

func (in *incident) addFlow(f *flow) *impact {
	if in.flows[f] == nil {
		in.flows[f] = new(impact)
		f.incidents = append(f.incidents, in)
	}
	return in.flows[f]
}

func (in *incident) removeFlow(f *flow) {
	delete(in.flows, f)
	f.incidents = slices.DeleteFunc(f.incidents, func(other *incident) bool { return other == in })
}

// findCause returns the first of incidents that has a cause, or nil.
func findCause(incidents []*incident, c cause) *incident {
	for _, in := range incidents {
		if in.Cause == c {
			return in
		}
	}
	return nil
}

// couldAdd reports whether some incidents together are great enough to explain a rise in a delay.
func couldAdd(incidents []*incident, rise float64) bool {
	var sum float64
	for _, in := range incidents {
		if in.Cause == causePathChange {
			return true // each flow's detour has a delay of its own
		}
		sum += math.Abs(in.Peak - in.Baseline)
	}
	return len(incidents) > 0 && sum >= rise/4
}

// sortedIncidents returns all incidents in the order of their ids.
func (d *Detector) sortedIncidents() []*incident {
	return slices.SortedFunc(maps.Values(d.incidents), compareIncidents)
}

func compareIncidents(a, b *incident) int { return cmp.Compare(a.ID, b.ID) }

func (d *Detector) openWithCause(c cause) []*incident {
	return slices.DeleteFunc(d.sortedIncidents(), func(in *incident) bool { return !in.Open || in.Cause != c })
}

// incidentID hashes only the cause and the place. Hubs that see a fault at different times, as shards
// and a hub that joins late do, then still agree on its id.
func incidentID(c cause, resource string) string {
	sum := sha256.Sum256([]byte(string(c) + " " + resource))
	return hex.EncodeToString(sum[:6])
}

// report opens the incident of a finding, or updates it. It returns nil if there is no room.
func (d *Detector) report(f finding) *incident {
	id := incidentID(f.cause, f.resource)
	in := d.incidents[id]
	if in == nil || !in.Open {
		in = d.open(id, f)
	}
	if in != nil {
		d.update(in, f)
	}
	return in
}

func (d *Detector) open(id string, f finding) *incident {
	if d.status.open >= maxIncidents {
		d.status.suppressedIncidents++
		return nil
	}
	in := &incident{
		record: record{
			ID: id, Cause: f.cause, Open: true,
			Onset: f.onset, OpenedAt: d.now, ChangedAt: d.now,
			Peak: f.value,
		},
		flows:    map[*flow]*impact{},
		isNew:    true,
		mustSave: true,
	}
	if closed := d.incidents[id]; closed != nil {
		in.published = closed.published
	}
	if f.edge != nil {
		in.Edges = []edgeKey{*f.edge}
	}
	if f.node != nil {
		in.Node = new(*f.node)
	}
	d.incidents[id] = in
	d.index(in)
	d.window.opened = true
	return in
}

// index counts an open incident, and files it under its places.
func (d *Detector) index(in *incident) {
	d.status.open++
	for _, key := range in.Edges {
		d.openAtEdge[key] = append(d.openAtEdge[key], in)
	}
	if in.Node != nil {
		d.openAtNode[*in.Node] = append(d.openAtNode[*in.Node], in)
	}
}

func (d *Detector) update(in *incident, f finding) {
	in.lastEvidence = d.now
	in.lastSample = d.now
	in.Resource = f.resource
	in.Baseline = f.baseline
	in.Value = f.value
	if math.Abs(f.value-f.baseline) > math.Abs(in.Peak-f.baseline) {
		in.Peak = f.value
	}
	in.Place = f.place
	in.Finding = f.text
	in.Doubt = f.doubt
}

// attachEdge makes an edge part of an open incident.
func (d *Detector) attachEdge(in *incident, key edgeKey) {
	if !slices.Contains(in.Edges, key) {
		in.Edges = append(in.Edges, key)
		in.reverseEvidence = d.now
		in.mustSave = true
		d.openAtEdge[key] = append(d.openAtEdge[key], in)
	}
}

// detachEdge takes from an open incident an edge that is not its first.
func (d *Detector) detachEdge(in *incident, key edgeKey) {
	in.Edges = slices.DeleteFunc(in.Edges, func(other edgeKey) bool { return other == key })
	in.mustSave = true
	removeFromIndex(d.openAtEdge, key, in)
}

// close ends an open incident with a last text.
func (d *Detector) close(in *incident, text string) {
	in.Open = false
	in.ChangedAt = d.now
	in.ClosingText = text
	in.isNewlyClosed = true
	in.mustSave = true
	d.status.open--
	for _, key := range in.Edges {
		removeFromIndex(d.openAtEdge, key, in)
		if e := d.edges[key]; e != nil && in.Cause == causePathChange {
			e.traffic.frozen = false
		}
	}
	if in.Node != nil {
		removeFromIndex(d.openAtNode, *in.Node, in)
	}
	for f := range in.flows {
		in.removeFlow(f)
	}
}

func removeFromIndex[K comparable](index map[K][]*incident, key K, in *incident) {
	index[key] = slices.DeleteFunc(index[key], func(other *incident) bool { return other == in })
	if len(index[key]) == 0 {
		delete(index, key)
	}
}
