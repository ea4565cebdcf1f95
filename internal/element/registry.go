// Package element looks up the names and types of IPFIX Information Elements, and
// formats their values as text and as JSON.
package element

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"

	"github.com/ioam-gateway/ioam-gateway/internal/suggest"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// A Definition gives an element a name and a type.
type Definition struct {
	Name string
	ID   ipfix.Element
	Type Type
}

// validName matches names that cannot be mistaken for an ID or a mask, and that need no
// escaping in JSON.
var validName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_.-]{0,127}$`)

// Validate returns an error if d has an invalid name, no ID, or the standard name of
// another element.
func (d *Definition) Validate() error {
	if !validName.MatchString(d.Name) {
		return fmt.Errorf(
			"name %q is not a letter followed by up to 127 letters, digits, dots, dashes and underscores", d.Name)
	}
	if d.ID == 0 {
		return errors.New(`an element needs an id, such as "9:12235"`)
	}
	if e, ok := standard().byName[d.Name]; ok && e != d.ID {
		return fmt.Errorf("the name %s is taken by element %d:%d", d.Name, e.Enterprise(), e.ID())
	}
	return nil
}

// A Registry holds IANA's elements, their reverses, and configured elements. It is
// immutable, so goroutines can share it.
type Registry struct {
	byID   map[ipfix.Element]Definition
	byName map[string]ipfix.Element
}

// NewRegistry returns a registry of the standard elements and the configured ones, which
// must be valid. A definition with the ID of a standard element replaces that element,
// but Find still accepts the standard name.
func NewRegistry(configured []Definition) *Registry {
	r := &Registry{byID: maps.Clone(standard().byID), byName: maps.Clone(standard().byName)}
	for _, d := range configured {
		r.add(d)
	}
	return r
}

func (r *Registry) add(d Definition) {
	r.byID[d.ID] = d
	r.byName[d.Name] = d.ID
}

// Lookup returns an element's definition. An unknown element is an octetArray
// named "id" or "enterprise:id".
func (r *Registry) Lookup(e ipfix.Element) Definition {
	if d, ok := r.byID[e]; ok {
		return d
	}
	return Definition{Name: e.String(), ID: e}
}

// Type returns an element's type, which is OctetArray if it is not known.
func (r *Registry) Type(e ipfix.Element) Type { return r.byID[e].Type }

// Find returns the definition for a name, an "id" or an "enterprise:id". The error for
// an unknown name suggests the nearest among the registry's names and otherNames.
func (r *Registry) Find(name string, otherNames ...string) (Definition, error) {
	if e, ok := r.byName[name]; ok {
		return r.Lookup(e), nil
	}
	if !startsWithDigit(name) {
		nearest := suggest.Nearest(name, slices.Concat(otherNames, slices.Sorted(maps.Keys(r.byName))))
		return Definition{}, fmt.Errorf("unknown name %q; the nearest is %q", name, nearest)
	}
	e, err := parseNumber(name)
	if err != nil {
		return Definition{}, err
	}
	return r.Lookup(e), nil
}
