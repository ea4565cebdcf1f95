package page

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// maxTerms caps the words of a search, each of which is tried on every flow.
const maxTerms = 8

// A searchable is a flow in the form that a search reads.
type searchable struct {
	row *schema.Row
	// text has the keys, and route the names of the nodes, in lower case.
	text, route         string
	source, destination netip.Prefix
}

func (x *index) prepareSearch() []searchable {
	type path struct {
		namespace uint16
		nodes     string
	}
	routes := map[path]string{} // many flows share one
	flows := make([]searchable, len(x.rows[flowList]))
	for i, row := range x.rows[flowList] {
		p := path{flowOf(row).GetPathNamespace(), flowOf(row).GetPath()}
		names, known := routes[p]
		if !known {
			words := []string{p.nodes}
			for _, node := range places(row, p.nodes) {
				words = append(words, x.name(node))
			}
			names = strings.ToLower(strings.Join(words, " "))
			routes[p] = names
		}
		flows[i] = searchable{row, strings.ToLower(row.Subject), names, prefixOf(row.Keys[1]), prefixOf(row.Keys[2])}
	}
	return flows
}

// prefixOf reads a prefix or an address. Anything else gives the invalid prefix.
func prefixOf(s string) netip.Prefix {
	if prefix, err := netip.ParsePrefix(s); err == nil {
		return prefix
	}
	addr, _ := netip.ParseAddr(s)
	return netip.PrefixFrom(addr, addr.BitLen())
}

// A term is one word of a search.
type term struct {
	text   string
	prefix netip.Prefix
}

func (t term) matches(f *searchable) bool {
	if t.prefix.IsValid() {
		// A key of length 0 stands for an address that is not known.
		overlaps := func(key netip.Prefix) bool { return key == t.prefix || key.Bits() > 0 && key.Overlaps(t.prefix) }
		if overlaps(f.source) || overlaps(f.destination) {
			return true
		}
	}
	return strings.Contains(f.text, t.text) || strings.Contains(f.route, t.text)
}

// search returns the worst flows that match every word of a query.
func (x *index) search(query string) table {
	rows := x.rows[flowList]
	if words := strings.Fields(strings.ToLower(query)); len(words) > 0 {
		var terms []term
		for _, word := range words[:min(len(words), maxTerms)] {
			terms = append(terms, term{word, prefixOf(word)})
		}
		rows = nil
		flows := x.searchable()
		for i := range flows {
			if !slices.ContainsFunc(terms, func(t term) bool { return !t.matches(&flows[i]) }) {
				rows = append(rows, flows[i].row)
			}
		}
	}
	return x.top(rows, func(row *schema.Row) rank {
		return rank{x.rowLevels[row.Identity], flowOf(row).Delay.GetMean()}
	})
}
