package evidence

import (
	"unicode/utf8"

	"github.com/ioam-gateway/ioam-gateway/internal/varint"
)

// The encoding of a Network in the fleet's stream is a stored format. It is a series of entries.
// Each is its length, a tag and the fields that the tag's append method lists. All numbers are
// unsigned varints. The series can be split between any two entries.
//
// A field may be added at the very end of an entry, where older hubs ignore it, and an entry may
// be added with a new tag, which older hubs skip. Any other change needs a new format number in
// package fleet.

// The tags of the entries. Add new ones at the end.
const (
	tagLink uint64 = 1 + iota
	tagNode
	tagPath
	tagLostExports
)

const (
	// maxPathLen caps Path.Nodes, in octets. The longest path that a hop limit allows is shorter.
	maxPathLen = 8 << 10
	// maxSamples caps the Count of one entry's delays, so that merged counts stay far from wrapping.
	maxSamples = 1 << 40
)

// Encode returns the entries of n, or nothing if n is empty. A Merger reads them.
func (n *Network) Encode() []byte {
	var entries, entry []byte
	for i := range n.Links {
		entry = n.Links[i].append(entry[:0])
		entries = appendEntry(entries, entry)
	}
	for i := range n.Nodes {
		entry = n.Nodes[i].append(entry[:0])
		entries = appendEntry(entries, entry)
	}
	for i := range n.Paths {
		entry = n.Paths[i].append(entry[:0])
		entries = appendEntry(entries, entry)
	}
	if n.LostExports > 0 {
		entries = appendEntry(entries, varint.Append(nil, tagLostExports, n.LostExports))
	}
	return entries
}

func appendEntry(entries, entry []byte) []byte {
	return append(varint.Append(entries, uint64(len(entry))), entry...)
}

func (l *Link) append(b []byte) []byte {
	b = varint.Append(b, tagLink, uint64(l.Namespace), l.From, l.To, l.Packets)
	return l.Delay.append(b)
}

func readLink(r *varint.Reader) Link {
	return Link{
		Namespace: varint.Read[uint16](r),
		From:      varint.Read[uint64](r),
		To:        varint.Read[uint64](r),
		Packets:   varint.Read[uint64](r),
		Delay:     readDelays(r),
	}
}

func (n *Node) append(b []byte) []byte {
	b = varint.Append(b, tagNode, uint64(n.Namespace), n.ID)
	return n.TransitDelay.append(b)
}

func readNode(r *varint.Reader) Node {
	return Node{Namespace: varint.Read[uint16](r), ID: varint.Read[uint64](r), TransitDelay: readDelays(r)}
}

func (p *Path) append(b []byte) []byte {
	b = varint.Append(b, tagPath, uint64(p.Namespace))
	b = varint.AppendString(b, p.Nodes)
	return varint.Append(b, p.Received, p.Lost)
}

func readPath(r *varint.Reader) Path {
	p := Path{
		Namespace: varint.Read[uint16](r),
		Nodes:     r.Text(maxPathLen),
		Received:  varint.Read[uint64](r),
		Lost:      varint.Read[uint64](r),
	}
	if !utf8.ValidString(p.Nodes) {
		r.Fail()
	}
	return p
}

// append appends Count and, unless that is 0, Min in zigzag form, SumAboveMin, and the distance
// from Min of each valid sample in Largest. Distances stay short whatever the clocks' offset is.
func (d *Delays) append(b []byte) []byte {
	b = varint.Append(b, d.Count)
	if d.Count == 0 {
		return b
	}
	b = varint.Append(b, zigzag(d.Min), d.SumAboveMin())
	for _, delay := range d.Largest[:min(d.Count, uint64(len(d.Largest)))] {
		b = varint.Append(b, uint64(delay-d.Min))
	}
	return b
}

// readDelays fails r unless the largest samples are in falling order, and none is below Min.
func readDelays(r *varint.Reader) Delays {
	d := Delays{Count: varint.Read[uint64](r)}
	if d.Count == 0 {
		return d
	}
	if d.Count > maxSamples {
		r.Fail()
	}
	d.Min = unzigzag(varint.Read[uint64](r))
	d.Sum = int64(varint.Read[uint64](r) + d.Count*uint64(d.Min))
	for i := range min(d.Count, uint64(len(d.Largest))) {
		d.Largest[i] = d.Min + int64(varint.Read[uint64](r))
		if d.Largest[i] < d.Min || (i > 0 && d.Largest[i] > d.Largest[i-1]) {
			r.Fail()
		}
	}
	return d
}

// zigzag maps 0, -1, 1, -2 and so on to 0, 1, 2, 3, as binary.AppendVarint does.
func zigzag(n int64) uint64 { return uint64(n<<1) ^ uint64(n>>63) }

func unzigzag(n uint64) int64 { return int64(n>>1) ^ -int64(n&1) }
