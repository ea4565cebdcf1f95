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

// buildLists builds the table of lists and leaves by walking the generated structs and their YANG schema together.
// It panics if the module uses something unsupported. That happens at initialization, so any test reveals it.
func buildLists() []*List {
	entries, err := gen.UnzipSchema()
	if err != nil {
		panic(err)
	}
	var all []*List
	for field := range reflect.TypeFor[gen.Root]().Fields() {
		all = appendList(all, nil, listField{container: container{entry: entries["Root"]}, field: field})
	}
	return all
}

// A container locates a generated struct within a row. The row's own struct has no path and no fieldIndex.
type container struct {
	entry      *yang.Entry
	path       []string // YANG path from the list entry
	fieldIndex []int    // as in reflect.Value.FieldByIndex
}

// A listField is a struct field that holds a list or a top-level container.
type listField struct {
	container container // the struct that has the field
	field     reflect.StructField
}

// appendList appends the list that holder holds, and then its nested lists. parent is nil at the top level,
// where a container becomes a list with no keys and one row.
func appendList(all []*List, parent *List, holder listField) []*List {
	relative := fieldPath(holder.field)
	entry := descend(holder.container.entry, relative)
	list := &List{Index: len(all), Parent: parent, Description: oneLine(entry.Description), goType: holder.field.Type}
	if list.goType.Kind() == reflect.Map {
		list.goType = list.goType.Elem()
	}
	if parent != nil {
		list.Name = parent.Name
		list.Steps = slices.Clone(parent.Steps)
		list.Keys = slices.Clone(parent.Keys)
	}
	for _, name := range slices.Concat(holder.container.path, relative) {
		list.Name += "/" + name
		list.Steps = append(list.Steps, Step{Name: name})
	}
	keyNames := strings.Fields(entry.Key)
	list.Steps[len(list.Steps)-1].Keys = keyNames

	nested := list.addLeaves(container{entry: entry}, list.goType.Elem())
	if len(list.Leaves) > MaxLeaves {
		panic(fmt.Sprintf("tree: %s has more than %d leaves", list.Name, MaxLeaves))
	}
	for _, name := range keyNames {
		list.Keys = append(list.Keys, list.Leaf(name))
	}

	// Nested lists inherit list.Keys, so they are built last.
	all = append(all, list)
	for _, child := range nested {
		all = appendList(all, list, child)
	}
	return all
}

// addLeaves adds the leaves of a struct and of the containers in it. It returns the fields that hold nested lists.
func (l *List) addLeaves(c container, structType reflect.Type) (nested []listField) {
	for field := range structType.Fields() {
		switch {
		case field.Type.Kind() == reflect.Map:
			nested = append(nested, listField{container: c, field: field})
		case field.Type.Kind() == reflect.Pointer && field.Type.Elem().Kind() == reflect.Struct:
			relative := fieldPath(field)
			child := container{
				entry:      descend(c.entry, relative),
				path:       slices.Concat(c.path, relative),
				fieldIndex: slices.Concat(c.fieldIndex, field.Index),
			}
			nested = append(nested, l.addLeaves(child, field.Type.Elem())...)
		default:
			l.addFieldLeaves(c, field)
		}
	}
	return nested
}

// addFieldLeaves adds a leaf for each YANG path of a field. With path compression, one field holds a state leaf, the
// config leaf of the same name, and the list key that refers to them.
func (l *List) addFieldLeaves(c container, field reflect.StructField) {
	tags := field.Tag.Get("path") + "|" + field.Tag.Get("shadow-path")
	paths := strings.FieldsFunc(tags, func(r rune) bool { return r == '|' })
	// The type is taken from the first path: a list key is only a leafref.
	yangType := descend(c.entry, strings.Split(paths[0], "/")).Type
	fieldIndex := slices.Concat(c.fieldIndex, field.Index)
	for i, path := range paths {
		if slices.Contains(paths[:i], path) {
			continue
		}
		relative := strings.Split(path, "/")
		l.addLeaf(slices.Concat(c.path, relative), descend(c.entry, relative), yangType, fieldIndex)
	}
}

func (l *List) addLeaf(path []string, entry *yang.Entry, yangType *yang.YangType, fieldIndex []int) {
	leaf := &Leaf{
		List:        l,
		Index:       len(l.Leaves),
		Path:        path,
		Name:        strings.Join(path, "/"),
		Type:        yangType.Name,
		Units:       yangType.Units,
		Counter:     strings.HasSuffix(yangType.Name, "-counter"), // the module names every counter's typedef so
		Config:      !entry.ReadOnly(),
		Description: oneLine(entry.Description),
		Steps:       slices.Clone(l.Steps),
		fieldIndex:  fieldIndex,
	}
	for _, name := range path {
		leaf.Steps = append(leaf.Steps, Step{Name: name})
	}
	goType := l.goType
	for _, i := range fieldIndex {
		field := goType.Elem().Field(i)
		leaf.offsets = append(leaf.offsets, field.Offset)
		goType = field.Type
	}
	leaf.setKind(goType, yangType)
	l.Leaves = append(l.Leaves, leaf)
}

// setKind derives the leaf's kind from the Go type of its field. It panics on a type that valueAt cannot read.
func (l *Leaf) setKind(goType reflect.Type, yangType *yang.YangType) {
	switch {
	case goType == reflect.TypeFor[[]string]():
		l.Kind = Strings
	case goType == reflect.TypeFor[*string]():
		l.Kind = String
	case goType == reflect.TypeFor[*bool]():
		l.Kind = Bool
	case goType == reflect.TypeFor[*int64]():
		l.Kind = Int
		l.Bits = 64
	case goType.Kind() == reflect.Pointer && reflect.Zero(goType.Elem()).CanUint():
		l.Kind = Uint
		l.Bits = goType.Elem().Bits()
	case yangType.Kind == yang.Yenum:
		l.Kind = Enum
		l.enumNames = map[int64]string{}
		enum, _ := reflect.TypeAssert[ygot.GoEnum](reflect.Zero(goType))
		for number, definition := range enum.ΛMap()[goType.Name()] {
			l.enumNames[number] = definition.Name
		}
	default:
		panic(fmt.Sprintf("tree: %s/%s has the unsupported type %s", l.List.Name, l.Name, goType))
	}
}

// fieldPath returns the YANG path of a list's or a container's field, relative to the struct that has the field.
func fieldPath(field reflect.StructField) []string { return strings.Split(field.Tag.Get("path"), "/") }

// descend returns the entry at a path relative to entry.
func descend(entry *yang.Entry, path []string) *yang.Entry {
	for _, name := range path {
		entry = entry.Dir[name]
	}
	return entry
}

// oneLine collapses each run of white space into one space.
func oneLine(s string) string { return strings.Join(strings.Fields(s), " ") }
