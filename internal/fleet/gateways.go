package fleet

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/state"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

const (
	maxGateways = 4096
	// maxProcesses caps the processes that are tracked for one gateway name. Only one of them
	// sends at a time, unless two gateways have the same name.
	maxProcesses = 8
	// gatewayExpiry is how long a silent gateway stays in the table.
	gatewayExpiry = 24 * time.Hour

	// gatewaysBucket holds the table in the state store. The stream cannot replace it, because
	// a silent gateway's messages disappear after the stream's retention.
	gatewaysBucket = "gateways"
	// saveInterval is how far the stored state of an active gateway may fall behind.
	saveInterval = time.Minute

	// These cap, in characters, the texts in the tree that come from a gateway.
	maxVersionLen  = 100
	maxMismatchLen = 1000
)

var gatewayList = schema.ListOf((*gen.Fleet_Gateway)(nil))

// A gatewayTable tracks the gateways that a hub has received messages from. It is published as
// /fleet/gateways.
type gatewayTable struct {
	log    *slog.Logger
	byName map[string]*gateway
	// deletions remove expired gateways from the state store with the next evaluated window.
	deletions []state.Change
}

// A gateway is what a hub knows of one gateway.
type gateway struct {
	id           *schema.Identity // of its row in the tree
	created      time.Time
	lastReceived time.Time
	processes    map[int64]*process // by start time

	reportedState
	// savedWindow is the LatestWindow that the state store has.
	savedWindow int64
	// mismatch describes how the settings in the latest report differ from the hub's, or is "".
	mismatch string

	lateMessages, earlyMessages, repeatedMessages, mismatches uint64
}

// A process is a gateway from one start to the next. Sequence numbers and the count of dropped
// rows restart with each process.
type process struct {
	lastSequence [sequenceCount]int64 // by partition
	droppedRows  uint64               // in its latest report
}

// reportedState is what a hub has learned from a gateway's reports. Times are in Unix
// nanoseconds. Its JSON is a stored format.
type reportedState struct {
	// Report is the latest report, without its views.
	Report    report `json:"report"`
	StartTime int64  `json:"boot"`
	// LatestWindow is the end of the latest report's window, or 0 before the first report.
	LatestWindow int64 `json:"latest-window"`
	// DroppedRows is the sum over all processes. A counter that fell at a restart would seem to
	// have wrapped.
	DroppedRows uint64 `json:"dropped-rows"`
}

func newGatewayTable(log *slog.Logger) *gatewayTable {
	return &gatewayTable{log: log, byName: map[string]*gateway{}}
}

// markReceived records the time of a message from the named gateway, and returns the gateway.
// It adds an unknown gateway, and fails if the table is full.
func (t *gatewayTable) markReceived(name string, timestamp time.Time) (*gateway, error) {
	g := t.byName[name]
	if g == nil {
		if len(t.byName) >= maxGateways {
			return nil, fmt.Errorf("gateway %s is one too many: the most is %d", name, maxGateways)
		}
		g = &gateway{id: gatewayList.Identify(name), created: timestamp, processes: map[int64]*process{}}
		t.byName[name] = g
	}
	if timestamp.After(g.lastReceived) {
		g.lastReceived = timestamp
	}
	return g, nil
}

// process returns the gateway's process with this start time. It adds an unknown process, and
// evicts the oldest one if there are too many.
func (g *gateway) process(startTime int64) *process {
	if p := g.processes[startTime]; p != nil {
		return p
	}
	if len(g.processes) == maxProcesses {
		oldest := slices.Min(slices.Collect(maps.Keys(g.processes)))
		delete(g.processes, oldest)
	}
	p := new(process)
	g.processes[startTime] = p
	return p
}

// recordSequence records a message's sequence number. For a duplicate it counts the message
// and returns false.
func (g *gateway) recordSequence(env envelope) (isNew bool) {
	p := g.process(env.startTime)
	if env.sequence <= p.lastSequence[env.partition] {
		g.repeatedMessages++
		return false
	}
	p.lastSequence[env.partition] = env.sequence
	return true
}

// applyReport updates g from the JSON of its report, and compares the reported settings with
// the hub's window and view digests.
func (t *gatewayTable) applyReport(
	g *gateway, env envelope, data []byte, hubWindow time.Duration, hubViews map[string]uint32,
) error {
	var r report
	if err := json.Unmarshal(data, &r); err != nil {
		return fmt.Errorf("the report of %s: %w", env.gateway, err)
	}
	mismatch := describeMismatch(r, hubWindow, hubViews)
	if mismatch != "" {
		g.mismatches++
		if g.mismatch == "" {
			t.log.Warn("a gateway disagrees with the hub", "gateway", env.gateway, "how", mismatch)
		}
	}
	g.mismatch = mismatch

	r.Version = fmt.Sprintf("%.*s", maxVersionLen, r.Version)
	r.Views = nil
	g.Report = r
	g.StartTime = env.startTime
	g.LatestWindow = env.windowEnd

	p := g.process(env.startTime)
	if r.DroppedRows > p.droppedRows {
		g.DroppedRows += r.DroppedRows - p.droppedRows
		p.droppedRows = r.DroppedRows
	}
	return nil
}

// describeMismatch lists how a gateway's settings differ from the hub's. It returns "" if they
// agree.
func describeMismatch(r report, hubWindow time.Duration, hubViews map[string]uint32) string {
	var differences []string
	if r.Window != hubWindow {
		differences = append(differences, fmt.Sprintf("its window is %s, and the hub's %s", r.Window, hubWindow))
	}
	for _, name := range slices.Sorted(maps.Keys(hubViews)) {
		switch digest, ok := r.Views[name]; {
		case !ok:
			differences = append(differences, "it lacks view "+name)
		case digest != hubViews[name]:
			differences = append(differences, "its view "+name+" has other dimensions")
		}
	}
	for _, name := range slices.Sorted(maps.Keys(r.Views)) {
		if _, ok := hubViews[name]; !ok {
			differences = append(differences, "the hub lacks its view "+name)
		}
	}
	return fmt.Sprintf("%.*s", maxMismatchLen, strings.Join(differences, "; "))
}

// stateChanges returns the changes to store with the window that ends at end, and considers
// them stored. A gateway is saved every saveInterval, and as soon as it misses a window.
func (t *gatewayTable) stateChanges(end time.Time) []state.Change {
	changes := t.deletions
	t.deletions = nil
	for name, g := range t.byName {
		unsaved := time.Duration(g.LatestWindow - g.savedWindow).Abs()
		silent := g.LatestWindow < end.UnixNano()
		if unsaved >= saveInterval || (unsaved > 0 && silent) {
			value, _ := json.Marshal(g.reportedState) // strings and numbers cannot fail
			changes = append(changes, state.Change{Bucket: gatewaysBucket, Key: name, Value: value})
			g.savedWindow = g.LatestWindow
		}
	}
	return changes
}

// restore adds a gateway from the state store.
func (t *gatewayTable) restore(name string, value []byte) error {
	var saved reportedState
	if err := json.Unmarshal(value, &saved); err != nil {
		return err
	}
	// A gateway that does not fit is skipped. The store can exceed maxGateways if a hub stopped
	// before it had deleted an expired gateway.
	g, err := t.markReceived(name, time.Unix(0, saved.LatestWindow))
	if err == nil {
		g.reportedState = saved
		g.savedWindow = saved.LatestWindow
		g.process(saved.StartTime).droppedRows = saved.Report.DroppedRows
	}
	return nil
}

// edits expires the gateways that have been silent for too long, and returns the edits that
// update /fleet/gateways for the window that ends at end.
func (t *gatewayTable) edits(end time.Time) []tree.Edit {
	var edits []tree.Edit
	for name, g := range t.byName {
		if end.Sub(g.lastReceived) > gatewayExpiry {
			delete(t.byName, name)
			t.deletions = append(t.deletions, state.Change{Bucket: gatewaysBucket, Key: name})
			edits = append(edits, tree.Edit{Identity: g.id})
			continue
		}
		edits = append(edits, tree.Edit{Identity: g.id, Value: g.row(name, end)})
	}
	return edits
}

// row returns the gateway's row in the tree for the window that ends at end.
func (g *gateway) row(name string, end time.Time) *gen.Fleet_Gateway {
	row := &gen.Fleet_Gateway{
		Name:             &name,
		Created:          new(uint64(g.created.UnixNano())),
		Mismatches:       new(g.mismatches),
		LateMessages:     new(g.lateMessages),
		EarlyMessages:    new(g.earlyMessages),
		RepeatedMessages: new(g.repeatedMessages),
	}
	if g.LatestWindow != 0 {
		row.Version = new(g.Report.Version)
		row.Window = new(g.Report.Window.String())
		row.DroppedRows = new(g.DroppedRows)
		row.Started = new(uint64(g.StartTime))
		row.LatestWindow = new(uint64(g.LatestWindow))
		row.Lag = new(uint64(max(0, end.UnixNano()-g.LatestWindow)))
	}
	if g.mismatch != "" {
		row.Mismatch = new(g.mismatch)
	}
	return row
}
