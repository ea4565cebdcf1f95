package schema

import (
	"fmt"
	"reflect"
	"unsafe"
)

// This file reads leaves by their offsets in the generated structs. Reflection costs five times as much, and the cost
// is paid for every leaf of every row and subscriber. The offsets are safe because setKind has checked the type of
// each field, and checkRow checks the type of each struct. A test compares the results with those of reflection.

// Read returns the leaf's value in a row, and whether the leaf is set. It does not allocate.
//
// Read panics if the row is not of the leaf's list, or if the row's Value is not of that list's Go type.
func (l *Leaf) Read(row *Row) (Value, bool) {
	return l.valueAt(l.address(l.List.structOf(row)))
}

// Diff compares the selected leaves in two versions of a row. It returns the leaves that have a new value, and the
// leaves that are no longer set. before may be nil.
//
// Diff panics if the rows are of different lists, or if a row's Value is not of its list's Go type.
func Diff(before, after *Row, selected LeafSet) (updated, deleted LeafSet) {
	list := after.List
	var oldStruct unsafe.Pointer
	if before != nil {
		oldStruct = list.structOf(before)
	}
	newStruct := list.structOf(after)
	for leaf := range selected.In(list) {
		oldValue := leaf.address(oldStruct)
		newValue := leaf.address(newStruct)
		switch {
		case oldValue == newValue: // versions of a row share the memory of unchanged values
		case newValue == nil:
			deleted |= 1 << leaf.Index
		case oldValue == nil || !leaf.equalAt(oldValue, newValue):
			updated |= 1 << leaf.Index
		}
	}
	return updated, deleted
}

// structOf returns the address of a row's generated struct, to which the offsets of the list's leaves apply.
func (l *List) structOf(row *Row) unsafe.Pointer {
	l.checkRow(row)
	return reflect.ValueOf(row.Value).UnsafePointer()
}

// checkRow panics unless the row is of this list and holds this list's struct. In any other struct, a leaf's offsets
// would silently address an unrelated field.
func (l *List) checkRow(row *Row) {
	if row.List != l || reflect.TypeOf(row.Value) != l.goType {
		panic(mismatchError{list: l, row: *row})
	}
}

// A mismatchError is the value of checkRow's panic. Formatting the message lazily lets checkRow be inlined.
type mismatchError struct {
	list *List
	row  Row // a copy, so that the caller's row does not escape to the heap
}

func (e mismatchError) Error() string {
	if e.row.List != e.list {
		return fmt.Sprintf("tree: a leaf of %s was used on a row of %s", e.list.Name, e.row.List.Name)
	}
	return fmt.Sprintf("tree: a row of %s holds a %T, not a %s", e.list.Name, e.row.Value, e.list.goType)
}

// address returns the address of the leaf's value in the struct at p, or nil if p is nil or the leaf is not set.
func (l *Leaf) address(p unsafe.Pointer) unsafe.Pointer {
	for i, offset := range l.offsets {
		if p == nil {
			return nil
		}
		p = unsafe.Add(p, offset)
		switch last := i == len(l.offsets)-1; {
		case last && l.Kind == Enum && *(*int64)(p) == 0, last && l.Kind == Strings && len(*(*[]string)(p)) == 0:
			return nil
		case !last || l.Kind < Enum: // containers and the other kinds are held by pointer
			p = *(*unsafe.Pointer)(p)
		}
	}
	return p
}

// valueAt returns the value at p, which is a result of address.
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
		v.String = l.enumNames[*(*int64)(p)]
	default:
		v.Strings = *(*[]string)(p)
	}
	return v, true
}

// equalAt reports whether the values at a and b are equal. Both are results of address, and neither is nil.
func (l *Leaf) equalAt(a, b unsafe.Pointer) bool {
	if l.Bits == 64 {
		return *(*uint64)(a) == *(*uint64)(b)
	}
	v, _ := l.valueAt(a)
	w, _ := l.valueAt(b)
	return v.Equal(w)
}
