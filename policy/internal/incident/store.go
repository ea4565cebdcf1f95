package incident

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"math"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/state"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/policy/internal/baseline"
)

// The buckets of the state store. A value is the JSON of a record or of a storedBaseline.
const (
	incidentBucket = "incidents" // by id
	baselineBucket = "baselines" // by the SHA-256 hash of the owner's name
)

const (
	// saveInterval is how often a baseline is stored again. The usual level changes little in that time.
	saveInterval = time.Hour
	// maxSavesPerWindow bounds the write that a window's notifications wait for.
	maxSavesPerWindow = 250
)

// A storedBaseline is what one edge, node, flow or aggregate keeps. One of the first four fields names it.
type storedBaseline struct {
	Edge      *edgeKey `json:"edge,omitempty"`
	Node      *nodeKey `json:"node,omitempty"`
	Flow      string   `json:"flow,omitempty"`
	Aggregate string   `json:"aggregate,omitempty"`

	// Delay and Unexplained are nil while they are not ready.
	Delay       *baseline.Stored `json:"delay,omitempty"`
	Unexplained *baseline.Stored `json:"unexplained,omitempty"`
	// Traffic is a link's usual packets in a window, and Loss the usual ratio of those lost.
	Traffic *float64 `json:"traffic,omitempty"`
	Loss    *float64 `json:"loss,omitempty"`
}

// A storable is something that has baselines.
type storable interface {
	saveState() *saveState
	// storeName is unique among all storables.
	storeName() string
	stored() storedBaseline
}

// saveState is a storable's place in the saveQueue.
type saveState struct {
	// savedAt is when it was last queued, in Unix nanoseconds, or 0 if the store does not have it.
	savedAt int64
	queued  bool
	removed bool
	// restored says that it comes from the store, and has had no new sample since.
	restored bool
}

func storedIfReady(b *baseline.Baseline) *baseline.Stored {
	if b == nil || !b.Ready() {
		return nil
	}
	return new(b.Store())
}

func (e *edge) saveState() *saveState { return &e.saved }
func (e *edge) storeName() string     { return e.key.resource() }

func (e *edge) stored() storedBaseline {
	s := storedBaseline{Edge: &e.key, Delay: storedIfReady(&e.delay)}
	if e.traffic.windows >= trafficWarmUp {
		s.Traffic = &e.traffic.usual
	}
	if e.loss.windows >= lossWarmUp {
		s.Loss = &e.loss.usual
	}
	return s
}

func (n *node) saveState() *saveState { return &n.saved }
func (n *node) storeName() string     { return n.key.resource() }
func (n *node) stored() storedBaseline {
	return storedBaseline{Node: &n.key, Delay: storedIfReady(&n.transit)}
}

func (f *flow) saveState() *saveState { return &f.saved }
func (f *flow) storeName() string     { return "flow " + f.subject }

func (f *flow) stored() storedBaseline {
	s := storedBaseline{Flow: f.subject, Delay: storedIfReady(&f.delay)}
	if f.traced != nil {
		s.Unexplained = storedIfReady(f.traced.unexplained)
	}
	return s
}

func (a *aggregate) saveState() *saveState { return &a.saved }
func (a *aggregate) storeName() string     { return "aggregate " + a.subject }
func (a *aggregate) stored() storedBaseline {
	return storedBaseline{Aggregate: a.subject, Delay: storedIfReady(&a.delay)}
}

// A saveQueue holds the baselines that are to be stored or deleted. Edges and nodes go before flows
// and aggregates, which are many more and matter less.
type saveQueue struct{ places, flows []storable }

func (q *saveQueue) add(s storable, now time.Time) {
	s.saveState().savedAt = now.UnixNano()
	q.enqueue(s)
}

func (q *saveQueue) remove(s storable) {
	state := s.saveState()
	state.removed = true
	if state.savedAt != 0 {
		q.enqueue(s)
	}
}

func (q *saveQueue) enqueue(s storable) {
	state := s.saveState()
	if state.queued {
		return
	}
	state.queued = true
	switch s.(type) {
	case *edge, *node:
		q.places = append(q.places, s)
	default:
		q.flows = append(q.flows, s)
	}
}

// take returns the changes of up to limit queued baselines of each of the two kinds, oldest first.
// It takes more of a long queue, which bounds the queue at 16 times what one window can add.
func (q *saveQueue) take(limit int) []state.Change {
	var changes []state.Change
	for _, queue := range []*[]storable{&q.places, &q.flows} {
		n := min(len(*queue), max(limit, len(*queue)/16))
		for _, s := range (*queue)[:n] {
			s.saveState().queued = false
			changes = append(changes, changeOf(s))
		}
		clear((*queue)[:n]) // let the garbage collector free what was removed
		*queue = (*queue)[n:]
	}
	return changes
}

func changeOf(s storable) state.Change {
	key := sha256.Sum256([]byte(s.storeName()))
	change := state.Change{Bucket: baselineBucket, Key: string(key[:])}
	if !s.saveState().removed {
		change.Value, _ = json.Marshal(s.stored()) // it holds only strings and finite numbers
	}
	return change
}

// saveIncident returns the changes that store an incident with the baselines of its place, so that
// after a restart the two agree on whether a rise is under way.
func (d *Detector) saveIncident(in *incident) []state.Change {
	in.mustSave = false
	value, _ := json.Marshal(in.record) // it holds only strings, times and finite numbers
	changes := []state.Change{{Bucket: incidentBucket, Key: in.ID, Value: value}}
	var edges []*edge
	for _, key := range in.Edges {
		if e := d.edges[key]; e != nil {
			edges = append(edges, e)
		}
	}
	if in.Node != nil && d.nodes[*in.Node] != nil {
		edges = d.nodes[*in.Node].edges()
	}
	for _, e := range edges {
		e.saved.savedAt = d.now.UnixNano()
		changes = append(changes, changeOf(e))
	}
	return changes
}

// Flush returns the changes that store everything that is not yet stored, and the latest state of
// every edge and open incident.
func (d *Detector) Flush() []state.Change {
	for _, e := range d.edges {
		if e.delay.Ready() && !e.saved.restored {
			d.saves.add(e, d.now)
		}
	}
	changes := d.saves.take(math.MaxInt)
	for _, in := range d.incidents {
		if in.Open {
			changes = append(changes, d.saveIncident(in)...)
		}
	}
	return changes
}

// Restore loads the baselines and incidents that an earlier run stored, and returns the incidents'
// rows. The time for which the gateway was down counts neither as health nor as silence.
func (d *Detector) Restore(store *state.Store, now time.Time) ([]tree.Edit, error) {
	d.now = now.Round(0).UTC()
	d.restoredAt = d.now
	err := store.Read(baselineBucket, func(_ string, value []byte) error {
		var s storedBaseline
		if err := json.Unmarshal(value, &s); err != nil {
			return err
		}
		d.restoreBaseline(&s)
		return nil
	})
	if err != nil {
		return nil, err
	}
	var edits []tree.Edit
	err = store.Read(incidentBucket, func(_ string, value []byte) error {
		in := &incident{flows: map[*flow]*impact{}, lastEvidence: d.now, reverseEvidence: d.now, lastSample: d.now}
		if err := json.Unmarshal(value, &in.record); err != nil {
			return err
		}
		if !in.hasPlace() {
			return fmt.Errorf("incident %s of cause %q lacks its place", in.ID, in.Cause)
		}
		d.incidents[in.ID] = in
		if in.Open {
			d.index(in)
		}
		edits = in.appendEdits(edits)
		return nil
	})
	return edits, err
}

// hasPlace reports whether a record has the edge or the node that its cause needs.
func (r *record) hasPlace() bool {
	switch r.Cause {
	case causeDelay:
		return true
	case causeNodeDelay, causeClock:
		return r.Node != nil
	}
	return len(r.Edges) > 0
}

func (d *Detector) restoreBaseline(s *storedBaseline) {
	var delay baseline.Baseline
	if s.Delay != nil {
		delay = baseline.Restore(*s.Delay)
	}
	saved := saveState{savedAt: d.now.UnixNano(), restored: true}
	switch {
	case s.Edge != nil:
		if e := d.ensureEdge(*s.Edge); e != nil {
			e.delay = delay
			e.saved = saved
			e.restoreCounts(s)
		}
	case s.Node != nil:
		n := d.ensureNode(*s.Node)
		n.transit = delay
		n.saved = saved
	case s.Flow != "":
		f := &flow{subject: s.Flow, delay: delay, seen: d.now.UnixNano(), saved: saved}
		if s.Unexplained != nil {
			f.traced = &tracedFlow{unexplained: new(baseline.Restore(*s.Unexplained))}
		}
		d.flows[s.Flow] = f
	case s.Aggregate != "":
		d.aggregates[s.Aggregate] = &aggregate{subject: s.Aggregate, delay: delay, seen: d.now.UnixNano(), saved: saved}
	}
}

func (e *edge) restoreCounts(s *storedBaseline) {
	if s.Traffic != nil {
		e.traffic = traffic{usual: *s.Traffic, windows: trafficWarmUp}
	}
	if s.Loss != nil {
		e.loss = linkLoss{usual: *s.Loss, windows: lossWarmUp}
	}
}
