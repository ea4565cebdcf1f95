package schema

import (
	"reflect"
	"unsafe"
)

// Leaves are read by their offsets in the generated structs: reflection costs five
// times as much, for every leaf of every row and subscriber. addLeaf has checked each
// field's type, and a test holds these functions to their twin that uses reflection.

func (r *Row) base() unsafe.Pointer { return reflect.ValueOf(r.Value).UnsafePointer() }

// address returns where the leaf's value is in the struct at p, or nil if it has none.
func (l *Leaf) address(p unsafe.Pointer) unsafe.Pointer {
	for i, offset := range l.offsets {
		if p == nil {
			return nil
		}
		p = unsafe.Add(p, offset)
		switch last := i == len(l.offsets)-1; {
		case last && l.Kind == Enum && *(*int64)(p) == 0, last && l.Kind == Strings && len(*(*[]string)(p)) == 0:
			return nil
		case !last || l.Kind < Enum: // all others are pointers
			p = *(*unsafe.Pointer)(p)
		}
	}
	return p
}

func (l *Leaf) valueAt(p unsafe.Pointer) (v Value, ok bool) {
	switch {
	case p == nil:
		return v, false
	case l.Kind == Uint && l.Bits == 64:
		v.Uint = *(*uint64)(p)
	case l.Kind == Uint && l.Bits == 32:
		v.Uint = uint64(*(*uint32)(p))
	case l.Kind == Uint && l.Bits == 16:
		v.Uint = uint64(*(*uint16)(p))
	case l.Kind == Uint:
		v.Uint = uint64(*(*uint8)(p))
	case l.Kind == Int:
		v.Int = *(*int64)(p)
	case l.Kind == Bool:
		v.Bool = *(*bool)(p)
	case l.Kind == String:
		v.String = *(*string)(p)
	case l.Kind == Enum:
		v.String = l.enum[*(*int64)(p)]
	default:
		v.Strings = *(*[]string)(p)
	}
	return v, true
}

func (l *Leaf) equalAt(a, b unsafe.Pointer) bool {
	if l.Bits == 64 {
		return *(*uint64)(a) == *(*uint64)(b)
	}
	v, _ := l.valueAt(a)
	w, _ := l.valueAt(b)
	return v.Equal(w)
}

// Diff compares the selected leaves in two versions of a row. It returns those
// that have a new value, and those that have lost theirs. before may be nil.
func Diff(before, after *Row, selected LeafSet) (updated, deleted LeafSet) {
	var from unsafe.Pointer
	if before != nil {
		from = before.base()
	}
	to := after.base()
	for leaf := range selected.In(after.List) {
		switch a, b := leaf.address(from), leaf.address(to); {
		case a == b: // versions share what has not changed
		case b == nil:
			deleted |= 1 << leaf.Index
		case a == nil || !leaf.equalAt(a, b):
			updated |= 1 << leaf.Index
		}
	}
	return updated, deleted
}
