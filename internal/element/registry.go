// Package element knows the names and types of IPFIX Information Elements, and
// writes their values as text and as JSON.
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

// A name cannot be taken for an id or a mask, and needs no escaping in JSON.
var validName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_.-]{0,127}$`)

// Validate refuses a definition that lacks a part, or takes the name of another
// element.
func (d *Definition) Validate() error {
	if !validName.MatchString(d.Name) {
		return fmt.Errorf("name %q is not a letter followed by up to 127 letters, digits, dots, dashes and underscores", d.Name)
	}
	if d.ID == 0 {
		return errors.New(`an element needs an id, such as "9:12235"`)
	}
	if e, ok := standard().byName[d.Name]; ok && e != d.ID {
		return fmt.Errorf("the name %s is taken by element %d:%d", d.Name, e.Enterprise(), e.ID())
	}
	return nil
}

// A Registry holds IANA's elements, their reverses, and configured ones. It does
// not change, so goroutines can share it.
type Registry struct {
	byID   map[ipfix.Element]Definition
	byName map[string]ipfix.Element
}

// NewRegistry returns a registry with these valid definitions. One that has the
// id of a standard element replaces it, though the standard name still finds it.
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

// Lookup returns an element's definition. One that is not known is an octetArray
// named "id" or "enterprise:id".
func (r *Registry) Lookup(e ipfix.Element) Definition {
	if d, ok := r.byID[e]; ok {
		return d
	}
	return Definition{Name: e.String(), ID: e}
}

// Type returns an element's type, which is OctetArray if it is not known.
func (r *Registry) Type(e ipfix.Element) Type { return r.byID[e].Type }

// Find returns the element with a name, an "id" or an "enterprise:id". For an
// unknown name, the error offers the nearest of the registry's and of others.
func (r *Registry) Find(name string, others ...string) (Definition, error) {
	if e, ok := r.byName[name]; ok {
		return r.Lookup(e), nil
	}
	if !startsWithDigit(name) {
		nearest := suggest.Nearest(name, slices.Concat(others, slices.Sorted(maps.Keys(r.byName))))
		return Definition{}, fmt.Errorf("unknown name %q; the nearest is %q", name, nearest)
	}
	e, err := parseNumber(name)
	if err != nil {
		return Definition{}, err
	}
	return r.Lookup(e), nil
}
