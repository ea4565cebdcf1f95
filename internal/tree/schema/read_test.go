package schema

import (
	"fmt"
	"reflect"
	"testing"

	"github.com/ioam-gateway/ioam-gateway/gen"
)

// readByReflection implements Leaf.Read with reflection.
func readByReflection(l *Leaf, row *Row) (Value, bool) {
	v, err := reflect.ValueOf(row.Value).Elem().FieldByIndexErr(l.fieldIndex)
	if err != nil || v.IsZero() {
		return Value{}, false
	}
	v = reflect.Indirect(v)
	switch l.Kind {
	case Uint:
		return Value{Uint: v.Uint()}, true
	case Int:
		return Value{Int: v.Int()}, true
	case Bool:
		return Value{Bool: v.Bool()}, true
	case String:
		return Value{String: v.String()}, true
	case Enum:
		return Value{String: l.enumNames[v.Int()]}, true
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
				value.String = written.EnumNames()[0]
			}
			written.Write(row, &value)
			var present LeafSet
			for _, leaf := range list.Leaves {
				got, ok := leaf.Read(row)
				want, has := readByReflection(leaf, row)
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

func TestMismatchedRowPanics(t *testing.T) {
	flows := ListOf((*gen.Flow)(nil))
	aggregates := ListOf((*gen.Flow_Aggregate)(nil))
	packets := flows.Leaf("state/packets")
	flow := flows.Identify("r", "::/0", "::/0").NewRow()
	aggregate := aggregates.Identify("r", "::/0", "::/0", "1", "2", "MAX").NewRow()
	wrongType := &Row{Identity: flow.Identity, Value: aggregate.Value}
	wrongIdentity := &Row{Identity: aggregate.Identity, Value: flow.Value}
	noValue := &Row{Identity: flow.Identity}

	const (
		listMessage = "tree: a leaf of /flows/flow was used on a row of /flows/flow/aggregates/aggregate"
		typeMessage = "tree: a row of /flows/flow holds a *gen.Flow_Aggregate, not a *gen.Flow"
	)
	for name, test := range map[string]struct {
		use  func()
		want string
	}{
		"Read of another list":       {func() { packets.Read(aggregate) }, listMessage},
		"Read of an enclosing key":   {func() { aggregates.Keys[0].Read(aggregate) }, listMessage},
		"Read with another identity": {func() { packets.Read(wrongIdentity) }, listMessage},
		"Read of another type":       {func() { packets.Read(wrongType) }, typeMessage},
		"Read of no value":           {func() { packets.Read(noValue) }, "tree: a row of /flows/flow holds a <nil>, not a *gen.Flow"},
		"Write to another list":      {func() { packets.Write(aggregate, nil) }, listMessage},
		"Write to another type":      {func() { packets.Write(wrongType, nil) }, typeMessage},
		"Diff of two lists":          {func() { Diff(aggregate, flow, flows.AllLeaves()) }, listMessage},
		"Diff from another type":     {func() { Diff(wrongType, flow, flows.AllLeaves()) }, typeMessage},
		"Diff to another type":       {func() { Diff(nil, wrongType, flows.AllLeaves()) }, typeMessage},
	} {
		t.Run(name, func(t *testing.T) {
			defer func() {
				if got := fmt.Sprint(recover()); got != test.want {
					t.Errorf("the panic is %q, want %q", got, test.want)
				}
			}()
			test.use()
		})
	}
}

func TestReadAndDiffDoNotAllocate(t *testing.T) {
	flows := ListOf((*gen.Flow)(nil))
	packets := flows.Leaf("state/packets")
	id := flows.Identify("r", "::/0", "::/0")
	value := &gen.Flow{Packets: new(uint64(7))}
	allocations := testing.AllocsPerRun(10, func() {
		row := Row{Identity: id, Value: value} // must stay on the stack
		packets.Read(&row)
		Diff(&row, &row, flows.AllLeaves())
	})
	if allocations != 0 {
		t.Errorf("got %v allocations, want none", allocations)
	}
}
