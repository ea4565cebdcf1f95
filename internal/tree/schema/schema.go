// Package schema describes the YANG tree's lists and leaves. Encoders and policies
// read rows through it.
//
// A row is one list entry without the lists inside it, as an immutable
// generated struct. The table of leaves is built from the generated code, so a
// leaf that is added to the module and filled in appears everywhere.
package schema

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/openconfig/goyang/pkg/yang"
	"github.com/openconfig/ygot/ygot"

	"github.com/ioam-gateway/ioam-gateway/gen"
)

// The YANG module that defines the tree.
const (
	Module       = "ioam-gateway"
	Organization = "IOAM Gateway project"
	Revision     = "2026-12-20"
)

// A List is a kind of row: a YANG list, or a top-level container, which has no
// keys and one row.
type List struct {
	// Index is the list's place in Lists.
	Index int
	// Name is the schema path, such as "/flows/flow".
	Name   string
	Parent *List
	// Steps lead from the root to an entry.
	Steps []Step
	// Keys are the key leaves of the enclosing lists and then of this one.
	Keys        []*Leaf
	Leaves      []*Leaf
	Description string

	goType reflect.Type
}

// A Step is one element of a path. Keys names its keys if it is a list.
type Step struct {
	Name string
	Keys []string
}

// Leaf returns the leaf at a path below an entry, such as "delay/state/mean",
// or nil.
func (l *List) Leaf(path string) *Leaf {
	for _, leaf := range l.Leaves {
		if leaf.Name == path {
			return leaf
		}
	}
	return nil
}

var lists = buildLists()

// Lists returns every kind of row, each before those inside it.
func Lists() []*List { return lists }

// ListOf returns the list whose rows have the type of value, which may be a nil
// pointer. It panics if there is none.
func ListOf(value ygot.GoStruct) *List {
	for _, l := range lists {
		if l.goType == reflect.TypeOf(value) {
			return l
		}
	}
	panic(fmt.Sprintf("tree: %T is not a row", value))
}

// buildLists walks the generated structs beside their schema. It panics on a
// module that it cannot serve, which any test then shows.
func buildLists() []*List {
	schema, err := gen.UnzipSchema()
	if err != nil {
		panic(err)
	}
	var b builder
	for field := range reflect.TypeFor[gen.Root]().Fields() {
		b.addList(nil, schema["Root"], nil, field)
	}
	return b.lists
}

type builder struct{ lists []*List }

// addList adds the list held in field of the struct that from describes, which
// lies at path below an entry of parent.
func (b *builder) addList(parent *List, from *yang.Entry, path []string, field reflect.StructField) {
	relative := strings.Split(field.Tag.Get("path"), "/")
	entry := descend(from, relative)
	l := &List{Index: len(b.lists), Parent: parent, Description: oneLine(entry.Description), goType: field.Type}
	if field.Type.Kind() == reflect.Map {
		l.goType = field.Type.Elem()
	}
	if parent != nil {
		l.Name, l.Steps, l.Keys = parent.Name, slices.Clone(parent.Steps), slices.Clone(parent.Keys)
	}
	for _, name := range slices.Concat(path, relative) {
		l.Name += "/" + name
		l.Steps = append(l.Steps, Step{Name: name})
	}
	keys := strings.Fields(entry.Key)
	l.Steps[len(l.Steps)-1].Keys = keys
	b.lists = append(b.lists, l)

	var inner []func()
	l.addLeaves(entry, l.goType.Elem(), nil, nil, func(e *yang.Entry, path []string, f reflect.StructField) {
		inner = append(inner, func() { b.addList(l, e, path, f) })
	})
	if len(l.Leaves) > MaxLeaves {
		panic(fmt.Sprintf("tree: %s has more than %d leaves", l.Name, MaxLeaves))
	}
	for _, key := range keys {
		l.Keys = append(l.Keys, l.Leaf(key))
	}
	// Inner lists inherit the keys, so they come last.
	for _, add := range inner {
		add()
	}
}

// addLeaves adds the leaves of struct t, and reports the lists in it to found.
func (l *List) addLeaves(entry *yang.Entry, t reflect.Type, path []string, index []int,
	found func(*yang.Entry, []string, reflect.StructField),
) {
	for field := range t.Fields() {
		at := slices.Concat(index, field.Index)
		switch {
		case field.Type.Kind() == reflect.Map:
			found(entry, path, field)
		case field.Type.Kind() == reflect.Pointer && field.Type.Elem().Kind() == reflect.Struct:
			relative := strings.Split(field.Tag.Get("path"), "/")
			l.addLeaves(descend(entry, relative), field.Type.Elem(), slices.Concat(path, relative), at, found)
		default:
			// One field stands for a state leaf, its config twin and the list
			// key that refers to them. The first path has the type.
			paths := strings.FieldsFunc(field.Tag.Get("path")+"|"+field.Tag.Get("shadow-path"),
				func(r rune) bool { return r == '|' })
			typ := descend(entry, strings.Split(paths[0], "/")).Type
			for i, p := range paths {
				if slices.Index(paths, p) == i {
					relative := strings.Split(p, "/")
					l.addLeaf(slices.Concat(path, relative), descend(entry, relative), typ, at)
				}
			}
		}
	}
}

func descend(e *yang.Entry, path []string) *yang.Entry {
	for _, name := range path {
		e = e.Dir[name]
	}
	return e
}

func oneLine(s string) string { return strings.Join(strings.Fields(s), " ") }
