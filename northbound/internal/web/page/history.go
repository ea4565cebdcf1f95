package page

import (
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// maxPoints is how many windows a series remembers.
const maxPoints = 120

// maxSeries caps the rows with a history, for the lists that have one. At 16
// octets a point, they add up to less than 10 MB.
var maxSeries = map[*schema.List]int{
	linkList: 2048, pathList: 512, nodeList: 512, alertList: 512,
	flowList: 256, flowAggregateList: 256, pathAggregateList: 256,
}

// A history has one leaf's recent values for some rows. A list's first rows get
// a series. Past its cap, a row that is chosen or alerts takes the place of the
// one that was wanted longest ago.
type history struct {
	tree *tree.Tree

	mu    sync.Mutex
	lists map[*schema.List]*simplelru.LRU[*schema.Identity, *series]
}

type series struct {
	leaf *schema.Leaf
	// end is the leaf's window-end, if it has one.
	end    *schema.Leaf
	points []point
}

// A point is a time in Unix milliseconds, and a value.
type point [2]float64

// A plot is a series as the browser gets it.
type plot struct {
	Leaf string `json:"leaf"`
	// Hop is set if the series is that of the chosen row's slowest link.
	Hop    string  `json:"hop,omitempty"`
	Unit   string  `json:"unit"`
	Points []point `json:"points"`
}

func newHistory(t *tree.Tree) *history {
	h := &history{tree: t, lists: map[*schema.List]*simplelru.LRU[*schema.Identity, *series]{}}
	for list, size := range maxSeries {
		h.lists[list], _ = simplelru.NewLRU[*schema.Identity, *series](size, nil) // fails only for a size below 1
	}
	return h
}

// headline returns the leaf that is plotted for a row, or nil.
func headline(id *schema.Identity) *schema.Leaf {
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
		switch id.Keys[len(id.Keys)-1] {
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

func (h *history) record(commit tree.Commit) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, change := range commit.Changes {
		id := change.Identity()
		kept := h.lists[id.List]
		if kept == nil {
			continue
		}
		if change.New == nil {
			kept.Remove(id)
		} else if s, ok := kept.Peek(id); ok {
			s.add(change.New)
		} else if kept.Len() < maxSeries[id.List] {
			h.keep(change.New)
			if id.List == alertList {
				h.keepBlamed(change.New)
			}
		}
	}
}

func (h *history) keepBlamed(row *schema.Row) {
	alert := alertOf(row)
	b := blameOf(h.tree, alert, watchedLeaf(alert))
	h.keep(b.row)
	if b.hop != nil {
		h.keep(b.hop.link(h.tree))
	}
}

// keep returns a row's series, and starts it if need be. It returns nil for no
// row, and for a row of a list without history.
func (h *history) keep(row *schema.Row) *series {
	if row == nil || h.lists[row.List] == nil {
		return nil
	}
	s, ok := h.lists[row.List].Get(row.Identity)
	if !ok {
		leaf := headline(row.Identity)
		s = &series{leaf: leaf, end: leaf.Sibling("window-end")}
		s.add(row)
		h.lists[row.List].Add(row.Identity, s)
	}
	return s
}

func (s *series) add(row *schema.Row) {
	v, ok := s.leaf.Read(row)
	if !ok {
		return
	}
	at, value := row.Time, float64(v.Uint)
	if s.leaf.Kind == schema.Int {
		value = float64(v.Int)
	}
	if s.end != nil {
		if end, ok := s.end.Read(row); ok {
			at = int64(end.Uint)
		}
	}
	p := point{float64(time.Unix(0, at).UnixMilli()), value}
	// A row also changes in windows that bring this leaf no samples.
	if n := len(s.points); n > 0 && s.points[n-1][0] >= p[0] {
		return
	}
	if len(s.points) == maxPoints {
		s.points = slices.Delete(s.points, 0, 1)
	}
	s.points = append(s.points, p)
}

// plot returns a row's recent windows, if it has any, and remembers later ones.
func (h *history) plot(row *schema.Row) (plot, bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	s := h.keep(row)
	if s == nil || len(s.points) == 0 {
		return plot{}, false
	}
	p := plot{Leaf: s.leaf.Name, Unit: s.leaf.Units, Points: slices.Clone(s.points)}
	if leaf := s.leaf.Sibling("unit"); leaf != nil {
		unit, _ := leaf.Read(row)
		p.Unit = unit.String
	}
	return p, true
}
