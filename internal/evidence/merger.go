package evidence

import (
	"fmt"
	"math"

	"github.com/ioam-gateway/ioam-gateway/internal/varint"
)

// A Merger adds up encoded Networks of one window, key by key. The same input in the same order
// gives the same Network, down to the order of its slices.
type Merger struct {
	links       mergedList[linkKey, Link]
	nodes       mergedList[nodeKey, Node]
	paths       mergedList[pathKey, Path]
	lostExports uint64
}

type linkKey struct {
	namespace uint16
	from, to  uint64
}

type nodeKey struct {
	namespace uint16
	id        uint64
}

type pathKey struct {
	namespace uint16
	nodes     string
}

// NewMerger returns a Merger that keeps the first limit links, and as many nodes and paths.
func NewMerger(limit int) *Merger {
	return &Merger{
		links: mergedList[linkKey, Link]{limit: limit, index: map[linkKey]int{}, merge: (*Link).merge},
		nodes: mergedList[nodeKey, Node]{limit: limit, index: map[nodeKey]int{}, merge: (*Node).merge},
		paths: mergedList[pathKey, Path]{limit: limit, index: map[pathKey]int{}, merge: (*Path).merge},
	}
}

// Merge adds entries that Network.Encode wrote, which are untrusted input. It continues after a
// damaged entry, unless the entry's length is damaged, and returns the last error.
func (m *Merger) Merge(entries []byte) error {
	var lastErr error
	for r := varint.NewReader(entries); r.Len() > 0; {
		entry := varint.NewReader(r.Next(r.Count(math.MaxInt)))
		if err := r.Err(); err != nil {
			return fmt.Errorf("the length of an entry: %w", err)
		}
		tag := varint.Read[uint64](entry)
		m.mergeEntry(tag, entry)
		if err := entry.Err(); err != nil {
			lastErr = fmt.Errorf("an entry with tag %d: %w", tag, err)
		}
	}
	return lastErr
}

// mergeEntry reads the fields after a tag, and adds them unless r fails. It ignores an unknown tag.
func (m *Merger) mergeEntry(tag uint64, r *varint.Reader) {
	switch tag {
	case tagLink:
		if link := readLink(r); r.Err() == nil {
			m.links.add(linkKey{link.Namespace, link.From, link.To}, link)
		}
	case tagNode:
		if node := readNode(r); r.Err() == nil {
			m.nodes.add(nodeKey{node.Namespace, node.ID}, node)
		}
	case tagPath:
		if path := readPath(r); r.Err() == nil {
			m.paths.add(pathKey{path.Namespace, path.Nodes}, path)
		}
	case tagLostExports:
		m.lostExports += varint.Read[uint64](r) // 0 if r fails
	}
}

// Network returns the result. Do not call Merge afterwards: the result shares m's memory.
func (m *Merger) Network() Network {
	return Network{Links: m.links.items, Nodes: m.nodes.items, Paths: m.paths.items, LostExports: m.lostExports}
}

// Overflowed reports whether an entry was left out because of the limit.
func (m *Merger) Overflowed() bool {
	return m.links.overflowed || m.nodes.overflowed || m.paths.overflowed
}

func (l *Link) merge(src Link) {
	l.Packets += src.Packets
	l.Delay.Merge(&src.Delay)
}

func (n *Node) merge(src Node) { n.TransitDelay.Merge(&src.TransitDelay) }

func (p *Path) merge(src Path) {
	p.Received += src.Received
	p.Lost += src.Lost
}

// A mergedList has one item for each key, in the order in which the keys first came.
type mergedList[K comparable, T any] struct {
	limit      int
	merge      func(dst *T, src T)
	index      map[K]int // into items
	items      []T
	overflowed bool
}

func (l *mergedList[K, T]) add(key K, item T) {
	i, known := l.index[key]
	switch {
	case known:
		l.merge(&l.items[i], item)
	case len(l.items) < l.limit:
		l.index[key] = len(l.items)
		l.items = append(l.items, item)
	default:
		l.overflowed = true
	}
}
