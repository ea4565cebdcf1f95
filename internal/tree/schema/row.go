package schema

import (
	"cmp"
	"reflect"
	"slices"
	"strings"

	"github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/ygot/ygot"
)

// An Identity says which list entry a row is. All versions of a row, from its
// creation to its deletion, share one.
type Identity struct {
	List *List
	// Keys are the values of List.Keys, in canonical form.
	Keys []string
	// Aliases is nil, or has for each key another spelling that selects it, or
	// "": a named exporter's address, a named parameter's id.
	Aliases []string
	// Subject is the keys joined by JoinKeys. It is unique in the list.
	Subject string
}

// Identify returns the identity of the entry with these keys, and takes over
// the slice.
func (l *List) Identify(keys ...string) *Identity {
	id := &Identity{List: l, Keys: keys, Subject: JoinKeys(keys)}
	// Let the keys share the subject's memory: there can be millions of them.
	for i, key := range keys {
		if at := strings.Index(id.Subject, key); at >= 0 {
			keys[i] = id.Subject[at : at+len(key)]
		}
	}
	return id
}

// Alias gives key i another spelling, unless that is empty.
func (id *Identity) Alias(i int, alias string) {
	if alias == "" {
		return
	}
	if id.Aliases == nil {
		id.Aliases = make([]string, len(id.Keys))
	}
	id.Aliases[i] = alias
}

var keyEscaper = strings.NewReplacer(`\`, `\\`, `,`, `\,`)

// JoinKeys joins keys by commas. A backslash escapes a comma or a backslash
// inside a key.
func JoinKeys(keys []string) string {
	escaped := make([]string, len(keys))
	for i, key := range keys {
		escaped[i] = keyEscaper.Replace(key)
	}
	return strings.Join(escaped, ",")
}

// Elems returns the path from the root to the entry, newly allocated.
func (id *Identity) Elems() []*gnmi.PathElem {
	elems := make([]*gnmi.PathElem, len(id.List.Steps))
	keys := id.Keys
	for i, step := range id.List.Steps {
		elems[i] = &gnmi.PathElem{Name: step.Name}
		if len(step.Keys) > 0 {
			elems[i].Key = make(map[string]string, len(step.Keys))
		}
		for _, name := range step.Keys {
			elems[i].Key[name], keys = keys[0], keys[1:]
		}
	}
	return elems
}

var pathEscaper = strings.NewReplacer(`\`, `\\`, `]`, `\]`)

// Path returns the entry's path as gNMI clients take it on a command line.
func (id *Identity) Path() string {
	var b strings.Builder
	keys := id.Keys
	for _, step := range id.List.Steps {
		b.WriteString("/" + step.Name)
		for _, name := range step.Keys {
			b.WriteString("[" + name + "=" + pathEscaper.Replace(keys[0]) + "]")
			keys = keys[1:]
		}
	}
	return b.String()
}

// NewRow returns a row with no leaves set.
func (id *Identity) NewRow() *Row {
	value, _ := reflect.TypeAssert[ygot.GoStruct](reflect.New(id.List.goType.Elem()))
	return &Row{Identity: id, Value: value}
}

// A Row is one version of a list entry. Nothing may change it, or anything
// that it points to, once it is committed.
type Row struct {
	*Identity
	// Value is the generated struct. Its inner lists are empty: their entries
	// are rows of their own.
	Value ygot.GoStruct
	// Time is when this version was committed, in Unix nanoseconds.
	Time int64
}

// CompareRows orders rows by list and then by subject.
func CompareRows(a, b *Row) int {
	return cmp.Or(cmp.Compare(a.List.Index, b.List.Index), cmp.Compare(a.Subject, b.Subject))
}

// A RowID identifies a row among those of all lists. It can be the key of a map.
type RowID struct {
	List    *List
	Subject string
}

// ID returns the row's identity as a comparable value.
func (id *Identity) ID() RowID { return RowID{id.List, id.Subject} }

// ParentID returns the ID of the enclosing row. The list must have a parent.
func (id *Identity) ParentID() RowID {
	parent := id.List.Parent
	return RowID{parent, JoinKeys(id.Keys[:len(parent.Keys)])}
}

// Key returns the value of the innermost key with this name, or "" if there is none.
func (id *Identity) Key(name string) string {
	for i, key := range slices.Backward(id.List.Keys) {
		if key.Name == name {
			return id.Keys[i]
		}
	}
	return ""
}
