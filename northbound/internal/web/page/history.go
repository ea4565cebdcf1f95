package page

import (
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// maxPoints is how many windows a series holds.
const maxPoints = 120

// maxSeries caps the series of each list. Other lists have no history. At 16 octets a point,
// all series add up to less than 10 MB.
var maxSeries = map[*schema.List]int{
	linkList:          2048,
	pathList:          512,
	nodeList:          512,
	alertList:         512,
	flowList:          256,
	flowAggregateList: 256,
	pathAggregateList: 256,
}

// A history records the recent values of one leaf for each of some rows. Every row gets a
// series until its list reaches maxSeries. After that, a row gets one when it is selected or
// raises an alert, which evicts the least recently used series. A history is safe for
// concurrent use.
type history struct {
	tree *tree.Tree

	mu     sync.Mutex
	byList map[*schema.List]*simplelru.LRU[*schema.Identity, *series]
}

// A series holds the recent values of one row's leaf, oldest first.
type series struct {
	leaf *schema.Leaf
	// windowEnd is the sibling leaf that dates the value. If it is nil, the commit's time is used.
	windowEnd *schema.Leaf
	points    []point
}

// A point is a time in Unix milliseconds, and a value.
type point [2]float64

// A plot is a series as it is sent to the browser.
type plot struct {
	Leaf string `json:"leaf"`
	// Hop names the link, if the series is that of the selected row's slowest link.
	Hop    string  `json:"hop,omitempty"`
	Unit   string  `json:"unit"`
	Points []point `json:"points"`
}

func newHistory(t *tree.Tree) *history {
	h := &history{tree: t, byList: map[*schema.List]*simplelru.LRU[*schema.Identity, *series]{}}
	for list, size := range maxSeries {
		h.byList[list], _ = simplelru.NewLRU[*schema.Identity, *series](size, nil) // fails only for a size below 1
	}
	return h
}

// plottedLeaf returns the leaf that is plotted for a row, or nil if its list has no history.
func plottedLeaf(id *schema.Identity) *schema.Leaf {
	if maxSeries[id.List] == 0 {
		return nil
	}
	name := "delay/state/mean"
	switch {
	case id.List == alertList:
		name = "state/value"
	case id.List == nodeList:
		name = "transit-delay/state/mean"
	case isAggregate(id.List):
		switch id.Key("aggregator") {
		case "MAX":
			name = "state/max"
		case "MIN":
			name = "state/min"
		default:
			name = "state/mean"
		}
	}
	return id.List.Leaf(name)
}

// record adds a commit's values to the series. It starts series for other rows while there is
// room, and removes those of deleted rows.
func (h *history) record(commit tree.Commit) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, change := range commit.Changes {
		id := change.Identity()
		tracked := h.byList[id.List]
		if tracked == nil {
			continue
		}
		if change.New == nil {
			tracked.Remove(id)
		} else if s, ok := tracked.Peek(id); ok { // a new value does not count as a use
			s.add(change.New)
		} else if tracked.Len() < maxSeries[id.List] {
			h.track(change.New)
			if id.List == alertList {
				h.trackTarget(change.New)
			}
		}
	}
}

// trackTarget tracks the row and the link that an alert points at. The caller holds h.mu.
func (h *history) trackTarget(alertRow *schema.Row) {
	alert := alertOf(alertRow)
	target := targetOf(h.tree, alert, alertLeaf(alert))
	h.track(target.row)
	if target.hop != nil {
		h.track(target.hop.linkRow(h.tree))
	}
}

// track returns a row's series, starting it if needed, and marks it as recently used. It
// returns nil if row is nil or its list has no history. The caller holds h.mu.
func (h *history) track(row *schema.Row) *series {
	if row == nil || h.byList[row.List] == nil {
		return nil
	}
	tracked := h.byList[row.List]
	s, ok := tracked.Get(row.Identity)
	if !ok {
		leaf := plottedLeaf(row.Identity)
		s = &series{leaf: leaf, windowEnd: leaf.Sibling("window-end")}
		s.add(row)
		tracked.Add(row.Identity, s)
	}
	return s
}

// add appends the leaf's value in a version of the row, and drops the oldest point if the
// series is full.
func (s *series) add(row *schema.Row) {
	v, ok := s.leaf.Read(row)
	if !ok {
		return
	}
	value := float64(v.Uint)
	if s.leaf.Kind == schema.Int {
		value = float64(v.Int)
	}
	nanos := row.Time
	if s.windowEnd != nil {
		if end, ok := s.windowEnd.Read(row); ok {
			nanos = int64(end.Uint)
		}
	}
	millis := float64(time.Unix(0, nanos).UnixMilli())
	// Skip a value that is no newer than the last: a row also changes in windows that have no
	// samples for this leaf.
	if n := len(s.points); n > 0 && s.points[n-1][0] >= millis {
		return
	}
	if len(s.points) == maxPoints {
		s.points = slices.Delete(s.points, 0, 1)
	}
	s.points = append(s.points, point{millis, value})
}

// plot returns a row's recent values, and reports whether there are any. It also tracks the
// row, so that later values are recorded.
func (h *history) plot(row *schema.Row) (plot, bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	s := h.track(row)
	if s == nil || len(s.points) == 0 {
		return plot{}, false
	}
	p := plot{Leaf: s.leaf.Name, Unit: s.leaf.Units, Points: slices.Clone(s.points)}
	if unitLeaf := s.leaf.Sibling("unit"); unitLeaf != nil {
		unit, _ := unitLeaf.Read(row)
		p.Unit = unit.String
	}
	return p, true
}
