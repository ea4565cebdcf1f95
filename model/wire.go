package model

import (
	"encoding/binary"
	"errors"
	"math"
	"net/netip"
	"unicode/utf8"
	"unique"
)

// errDamagedRows means that a parcel cannot be read.
var errDamagedRows = errors.New("damaged parcel")

// maxText is longer than any key: a path of 255 wide node ids is the longest.
const maxText = 8192

// localName is the exporter that a gateway itself is, for netlink and live capture.
const localName = "local"

// A wire writes values to b or reads them from it, so that one function describes a
// type's layout for both. A reader keeps its first fault, and reads zeros after it.
type wire struct {
	b       []byte
	reading bool
	failed  bool

	// root is the part of b that decides an entry's partition.
	rootStart, rootEnd int
	// local replaces localName, which means something else on each gateway.
	local string
	// names are the exporters that a reader knows by name.
	names *exporterNames
	// last saves interning the exporter of consecutive entries.
	last    Exporter
	lastKey exporterKey
}

func (w *wire) require(ok bool) {
	if w.reading && !ok {
		w.failed, w.b = true, nil
	}
}

func (w *wire) uint(values ...*uint64) {
	for _, v := range values {
		if !w.reading {
			w.b = binary.AppendUvarint(w.b, *v)
			continue
		}
		var n int
		*v, n = binary.Uvarint(w.b)
		w.b = w.b[max(n, 0):]
		w.require(n > 0)
	}
}

type unsigned interface {
	~uint8 | ~uint16 | ~uint32 | ~uint64
}

func wireNumber[T unsigned](w *wire, v *T) {
	wide := uint64(*v)
	if w.uint(&wide); w.reading {
		*v = T(wide)
		w.require(uint64(*v) == wide)
	}
}

func (w *wire) bool(v *bool) {
	var n uint64
	if *v {
		n = 1
	}
	if w.uint(&n); w.reading {
		*v = n != 0
	}
}

func wireOptional[T unsigned](w *wire, v *Optional[T]) {
	if w.bool(&v.Valid); v.Valid {
		wireNumber(w, &v.Value)
	}
}

func (w *wire) counter(c *counter) { wireOptional(w, (*Optional[uint64])(c)) }

// length is for the number of items that follow, each of at least one octet.
func (w *wire) length(n, most int) int {
	wide := uint64(n)
	w.uint(&wide)
	if w.require(wide <= uint64(min(most, len(w.b)))); w.failed {
		return 0
	}
	return int(wide)
}

func (w *wire) text(values ...*string) {
	for _, s := range values {
		if n := w.length(len(*s), maxText); w.reading {
			*s, w.b = string(w.b[:n]), w.b[n:]
			w.require(utf8.ValidString(*s))
		} else {
			w.b = append(w.b, *s...)
		}
	}
}

func (w *wire) address(a *address) {
	if !w.reading {
		w.b = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(w.b, a.hi), a.lo)
	} else if w.require(len(w.b) >= 16); !w.failed {
		a.hi, a.lo, w.b = binary.BigEndian.Uint64(w.b), binary.BigEndian.Uint64(w.b[8:]), w.b[16:]
	}
}

// exporter also makes what names the exporter's row the root.
func (w *wire) exporter(key *exporterKey) {
	if !w.reading {
		e := key.Value()
		if e == (Exporter{Name: localName}) {
			e.Name = w.local
		}
		w.beginRoot()
		w.text(&e.Name)
		w.endRoot()
		var room [32]byte
		addr, _ := e.Address.AppendBinary(room[:0]) // it never fails
		w.b = append(binary.AppendUvarint(w.b, uint64(len(addr))), addr...)
		if e.Name == "" {
			w.endRoot()
		}
		return
	}
	var e Exporter
	w.text(&e.Name)
	n := w.length(0, math.MaxUint8)
	err := e.Address.UnmarshalBinary(w.b[:n])
	w.b = w.b[n:]
	w.require(err == nil && (e.Name != "" || e.Address != netip.Addr{}) && utf8.ValidString(e.Address.Zone()))
	if e != w.last && !w.failed {
		w.last, w.lastKey = e, w.names.key(e)
	}
	*key = w.lastKey
}

// exporterNames gives each name one key on a hub. Gateways can know a router by
// different addresses, and its rows would then overwrite each other in the tree.
type exporterNames struct {
	limit int
	keys  map[string]exporterKey
}

func (n *exporterNames) key(e Exporter) exporterKey {
	if e.Name == "" {
		return unique.Make(e)
	}
	key, known := n.keys[e.Name]
	switch {
	case known:
	case len(n.keys) < n.limit:
		key = unique.Make(e)
		n.keys[e.Name] = key
	default:
		key = unique.Make(Exporter{Name: e.Name})
	}
	return key
}

// beginRoot and endRoot enclose the part of a key that all related rows share.
func (w *wire) beginRoot() { w.rootStart = len(w.b) }
func (w *wire) endRoot()   { w.rootEnd = len(w.b) }
