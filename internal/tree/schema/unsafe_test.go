package schema

import (
	"reflect"
	"testing"
)

// readPlainly is Leaf.Read by reflection.
func readPlainly(l *Leaf, row *Row) (Value, bool) {
	v, err := reflect.ValueOf(row.Value).Elem().FieldByIndexErr(l.field)
	if err != nil || v.IsZero() {
		return Value{}, false
	}
	switch v = reflect.Indirect(v); l.Kind {
	case Uint:
		return Value{Uint: v.Uint()}, true
	case Int:
		return Value{Int: v.Int()}, true
	case Bool:
		return Value{Bool: v.Bool()}, true
	case String:
		return Value{String: v.String()}, true
	case Enum:
		return Value{String: l.enum[v.Int()]}, true
	}
	list, _ := reflect.TypeAssert[[]string](v)
	return Value{Strings: list}, true
}

// Each leaf is set in turn, and every leaf is read after each.
func TestOffsetsAgreeWithReflection(t *testing.T) {
	for _, list := range lists {
		row := list.Identify().NewRow()
		for i, written := range list.Leaves {
			value := Value{Uint: ^uint64(i), Int: int64(-i), Bool: true, String: written.Name, Strings: []string{written.Name}}
			if written.Kind == Enum {
				value.String = written.Names()[0]
			}
			written.Write(row, &value)
			var present LeafSet
			for _, leaf := range list.Leaves {
				got, ok := leaf.Read(row)
				want, has := readPlainly(leaf, row)
				if ok != has || !got.Equal(want) || leaf == written && !ok {
					t.Fatalf("%s/%s reads as %v, %t; want %v, %t", list.Name, leaf.Name, got, ok, want, has)
				}
				if has {
					present |= 1 << leaf.Index
				}
			}
			if _, deleted := Diff(row, list.Identify().NewRow(), list.AllLeaves()); deleted != present {
				t.Fatalf("%s: Diff finds the leaves %b, want %b", list.Name, deleted, present)
			}
		}
	}
}
