package element

import (
	_ "embed"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/ioam-gateway/ioam-gateway/internal/suggest"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// reverseEnterprise is the enterprise number under which each IANA element describes
// the reverse direction of a biflow (RFC 5103 section 6.1).
const reverseEnterprise = 29305

// elementsTSV lists the ID, name and type of each element in IANA's registry of
// IPFIX Information Elements.
//
//go:embed elements.tsv
var elementsTSV string

// standard returns the registry of IANA's elements and their reverses.
var standard = sync.OnceValue(func() *Registry {
	r := &Registry{byID: map[ipfix.Element]Definition{}, byName: map[string]ipfix.Element{}}
	for line := range strings.Lines(elementsTSV) {
		d, err := parseLine(line)
		if err != nil {
			panic(fmt.Sprintf("element: elements.tsv: %q: %v", line, err))
		}
		r.add(d)
		r.add(Definition{
			Name: "reverse" + strings.ToUpper(d.Name[:1]) + d.Name[1:],
			ID:   ipfix.EnterpriseElement(reverseEnterprise, d.ID.ID()),
			Type: d.Type,
		})
	}
	return r
})

// parseLine parses one line of elements.tsv.
func parseLine(line string) (Definition, error) {
	var d Definition
	var typeName string
	if _, err := fmt.Sscan(line, &d.ID, &d.Name, &typeName); err != nil {
		return Definition{}, err
	}
	err := d.Type.UnmarshalText([]byte(typeName))
	return d, err
}

// Name returns an element's standard name, or else "id" or "enterprise:id".
func Name(e ipfix.Element) string { return standard().Lookup(e).Name }

// Parse returns the element for any of the forms that Name returns. It rejects IANA's
// reserved ID 0, so that the zero Element can mean "no element".
func Parse(text string) (ipfix.Element, error) {
	if startsWithDigit(text) {
		return parseNumber(text)
	}
	byName := standard().byName
	if e, ok := byName[text]; ok {
		return e, nil
	}
	nearest := suggest.Nearest(text, slices.Sorted(maps.Keys(byName)))
	return 0, fmt.Errorf("unknown element %q; the nearest is %q", text, nearest)
}

func startsWithDigit(text string) bool { return text != "" && text[0] >= '0' && text[0] <= '9' }

// parseNumber parses "id" or "enterprise:id".
func parseNumber(text string) (ipfix.Element, error) {
	enterpriseText, idText, ok := strings.Cut(text, ":")
	if !ok {
		enterpriseText = "0"
		idText = text
	}
	enterprise, enterpriseErr := strconv.ParseUint(enterpriseText, 10, 32)
	id, idErr := strconv.ParseUint(idText, 10, 15)
	if enterpriseErr != nil || idErr != nil || enterprise == 0 && id == 0 {
		return 0, fmt.Errorf("element %q is not a name, an id from 1 to 32767, or enterprise:id", text)
	}
	return ipfix.EnterpriseElement(uint32(enterprise), uint16(id)), nil
}
