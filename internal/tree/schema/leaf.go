package schema

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/openconfig/goyang/pkg/yang"
	"github.com/openconfig/ygot/ygot"
)

// A Kind is the type of a leaf's values.
type Kind uint8

// The kinds of leaf. Strings is a leaf-list.
const (
	Uint Kind = iota
	Int
	Bool
	String
	Enum
	Strings
)

// A Leaf is one leaf of a list's rows.
type Leaf struct {
	List *List
	// Index is the leaf's place in List.Leaves.
	Index int
	// Path leads from the list entry to the leaf; Name is Path joined by "/".
	Path []string
	Name string

	Kind Kind
	// Bits is the width of an integer.
	Bits int
	// Type names the YANG type, such as "ip-prefix" or "timestamp".
	Type    string
	Units   string
	Counter bool
	// Config is true for configuration and false for state.
	Config      bool
	Description string

	Steps []Step // from the root
	field []int
	// offsets are those of field in each struct on the way.
	offsets []uintptr
	enum    map[int64]string
}

func (l *List) addLeaf(path []string, entry *yang.Entry, typ *yang.YangType, field []int) {
	leaf := &Leaf{
		List: l, Index: len(l.Leaves), Path: path, Name: strings.Join(path, "/"),
		Type: typ.Name, Units: typ.Units, Counter: strings.HasSuffix(typ.Name, "-counter"),
		Config: !entry.ReadOnly(), Description: oneLine(entry.Description), field: field,
	}
	leaf.Steps = slices.Clone(l.Steps)
	for _, name := range path {
		leaf.Steps = append(leaf.Steps, Step{Name: name})
	}
	goType := l.goType
	for _, i := range field {
		f := goType.Elem().Field(i)
		goType, leaf.offsets = f.Type, append(leaf.offsets, f.Offset)
	}
	switch {
	case goType == reflect.TypeFor[[]string]():
		leaf.Kind = Strings
	case goType == reflect.TypeFor[*string]():
		leaf.Kind = String
	case goType == reflect.TypeFor[*bool]():
		leaf.Kind = Bool
	case goType == reflect.TypeFor[*int64]():
		leaf.Kind, leaf.Bits = Int, 64
	case goType.Kind() == reflect.Pointer && reflect.Zero(goType.Elem()).CanUint():
		leaf.Kind, leaf.Bits = Uint, goType.Elem().Bits()
	case typ.Kind == yang.Yenum:
		leaf.Kind, leaf.enum = Enum, map[int64]string{}
		enum, _ := reflect.TypeAssert[ygot.GoEnum](reflect.Zero(goType))
		for value, definition := range enum.ΛMap()[goType.Name()] {
			leaf.enum[value] = definition.Name
		}
	default:
		panic(fmt.Sprintf("tree: %s/%s has the unsupported type %s", l.Name, leaf.Name, goType))
	}
	l.Leaves = append(l.Leaves, leaf)
}

// A Value is the value of a leaf, in the field that the leaf's Kind names. An
// Enum is in String.
type Value struct {
	Uint    uint64
	Int     int64
	Bool    bool
	String  string
	Strings []string
}

// Equal reports whether two values of one leaf are the same.
func (v Value) Equal(w Value) bool {
	return v.Uint == w.Uint && v.Int == w.Int && v.Bool == w.Bool && v.String == w.String &&
		slices.Equal(v.Strings, w.Strings)
}

// Read returns the leaf's value in a row of its list, and whether it has one.
// It does not allocate.
func (l *Leaf) Read(row *Row) (Value, bool) {
	return l.valueAt(l.address(row.base()))
}

// Write sets the leaf in a row that is not committed, or with nil unsets it. A
// Uint or an Int must fit the leaf's Bits, and an Enum be one of its Names.
func (l *Leaf) Write(row *Row, value *Value) {
	v := reflect.ValueOf(row.Value)
	for _, i := range l.field {
		if v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		v = v.Elem().Field(i)
	}
	if v.SetZero(); value == nil {
		return
	}
	if v.Kind() == reflect.Pointer {
		v.Set(reflect.New(v.Type().Elem()))
		v = v.Elem()
	}
	switch l.Kind {
	case Uint:
		v.SetUint(value.Uint)
	case Int:
		v.SetInt(value.Int)
	case Bool:
		v.SetBool(value.Bool)
	case String:
		v.SetString(value.String)
	case Enum:
		for number, name := range l.enum {
			if name == value.String {
				v.SetInt(number)
			}
		}
	case Strings:
		v.Set(reflect.ValueOf(value.Strings))
	}
}

// Names returns the values that an Enum can have.
func (l *Leaf) Names() []string { return slices.Sorted(maps.Values(l.enum)) }

// Sibling returns the leaf of that name in the same container, or nil.
func (l *Leaf) Sibling(name string) *Leaf {
	return l.List.Leaf(strings.TrimSuffix(l.Name, l.Path[len(l.Path)-1]) + name)
}

// Label returns a key leaf's name as a Prometheus label. A key called "name" or
// "id" takes its list's name instead, so that an exporter is "exporter" in every
// list, and "index" gives "interface".
func (l *Leaf) Label() string {
	name := l.Name
	if name == "name" || name == "id" || name == "index" {
		name = l.List.Steps[len(l.List.Steps)-1].Name
	}
	return strings.ReplaceAll(name, "-", "_")
}

// ListKey returns the key that shares the leaf's value, or nil.
func (l *Leaf) ListKey() *Leaf {
	for _, key := range l.List.Keys {
		if key.List == l.List && slices.Equal(key.field, l.field) {
			return key
		}
	}
	return nil
}
