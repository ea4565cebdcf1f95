package ipfix

import (
	_ "embed"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/ioam-gateway/ioam-gateway/internal/suggest"
)

// elementsTSV has the ID, name and type of each element in IANA's registry of
// IPFIX Information Elements.
//
//go:embed elements.tsv
var elementsTSV string

// DataType is an abstract data type, under its name in RFC 7012 section 3.1,
// such as "unsigned32" or "ipv6Address".
type DataType string

// A Definition is an entry of IANA's registry.
type Definition struct {
	Element Element
	Name    string
	Type    DataType
}

var registry = sync.OnceValues(func() (map[Element]Definition, map[string]Definition) {
	byID, byName := map[Element]Definition{}, map[string]Definition{}
	for line := range strings.Lines(elementsTSV) {
		var d Definition
		if _, err := fmt.Sscan(line, &d.Element, &d.Name, &d.Type); err != nil {
			panic(fmt.Sprintf("ipfix: elements.tsv: %q: %v", line, err))
		}
		byID[d.Element], byName[d.Name] = d, d
	}
	return byID, byName
})

// Lookup returns IANA's definition of an element.
func Lookup(e Element) (Definition, bool) {
	byID, _ := registry()
	d, ok := byID[e]
	return d, ok
}

// LookupName returns the definition of the element to which IANA gives a name.
func LookupName(name string) (Definition, bool) {
	_, byName := registry()
	d, ok := byName[name]
	return d, ok
}

// String returns the element's name, or else "id" or "enterprise:id".
func (e Element) String() string {
	if d, ok := Lookup(e); ok {
		return d.Name
	}
	if e.Enterprise() == 0 {
		return strconv.Itoa(int(e.ID()))
	}
	return fmt.Sprintf("%d:%d", e.Enterprise(), e.ID())
}

// UnmarshalText reads any of the forms that String writes. It refuses IANA's
// reserved ID 0, so that the zero Element can stand for none.
func (e *Element) UnmarshalText(text []byte) error {
	s := string(text)
	if d, ok := LookupName(s); ok {
		*e = d.Element
		return nil
	}
	if s == "" || s[0] < '0' || s[0] > '9' {
		_, byName := registry()
		return fmt.Errorf("unknown element %q; the nearest is %q", s, suggest.Nearest(s, slices.Sorted(maps.Keys(byName))))
	}
	enterpriseText, idText, ok := strings.Cut(s, ":")
	if !ok {
		enterpriseText, idText = "0", s
	}
	enterprise, enterpriseErr := strconv.ParseUint(enterpriseText, 10, 32)
	id, idErr := strconv.ParseUint(idText, 10, 15)
	if enterpriseErr != nil || idErr != nil || enterprise == 0 && id == 0 {
		return fmt.Errorf("element %q is not a name, an id from 1 to 32767, or enterprise:id", s)
	}
	*e = EnterpriseElement(uint32(enterprise), uint16(id))
	return nil
}
