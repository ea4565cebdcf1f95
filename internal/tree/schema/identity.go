package schema

import (
	"slices"
	"strings"

	"github.com/openconfig/gnmi/proto/gnmi"
)

// An Identity identifies a list entry. All versions of a row, from its creation to its deletion, share one Identity.
type Identity struct {
	List *List
	// Keys holds the values of List.Keys, in canonical form.
	Keys []string
	// Aliases is nil, or holds for each key either "" or another value that also selects the row, such as the
	// address of a named exporter or the id of a named parameter.
	Aliases []string
	// Subject is JoinKeys(Keys). It is unique within the list.
	Subject string
}

// Identify returns the identity of the entry with these keys. It takes ownership of the slice.
func (l *List) Identify(keys ...string) *Identity {
	id := &Identity{List: l, Keys: keys, Subject: JoinKeys(keys)}
	// Make the keys substrings of the subject to save memory: there can be millions of them.
	for i, key := range keys {
		if start := strings.Index(id.Subject, key); start >= 0 {
			keys[i] = id.Subject[start : start+len(key)]
		}
	}
	return id
}

var keyEscaper = strings.NewReplacer(`\`, `\\`, `,`, `\,`)

// JoinKeys joins keys with commas. It escapes each comma and backslash inside a key with a backslash.
func JoinKeys(keys []string) string {
	escaped := make([]string, len(keys))
	for i, key := range keys {
		escaped[i] = keyEscaper.Replace(key)
	}
	return strings.Join(escaped, ",")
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

// SetAlias sets the alias of key i. It ignores an empty alias.
func (id *Identity) SetAlias(i int, alias string) {
	if alias == "" {
		return
	}
	if id.Aliases == nil {
		id.Aliases = make([]string, len(id.Keys))
	}
	id.Aliases[i] = alias
}

// Elems returns the gNMI path from the root to the entry. The caller owns the result.
func (id *Identity) Elems() []*gnmi.PathElem {
	elems := make([]*gnmi.PathElem, len(id.List.Steps))
	keys := id.Keys
	for i, step := range id.List.Steps {
		elems[i] = &gnmi.PathElem{Name: step.Name}
		if len(step.Keys) > 0 {
			elems[i].Key = make(map[string]string, len(step.Keys))
		}
		for _, name := range step.Keys {
			elems[i].Key[name] = keys[0]
			keys = keys[1:]
		}
	}
	return elems
}

var pathEscaper = strings.NewReplacer(`\`, `\\`, `]`, `\]`)

// Path returns the entry's path in the string form that gNMI clients accept on a command line.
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

// A RowID identifies a row among the rows of all lists. It is comparable, so it can be the key of a map.
type RowID struct {
	List    *List
	Subject string
}

// ID returns the identity as a comparable value.
func (id *Identity) ID() RowID { return RowID{id.List, id.Subject} }

// ParentID returns the ID of the enclosing row. The list must have a parent.
func (id *Identity) ParentID() RowID {
	parent := id.List.Parent
	return RowID{parent, JoinKeys(id.Keys[:len(parent.Keys)])}
}
