package page

import (
	"net/netip"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// maxSearchTerms caps the words of a search, because each is tried on every flow.
const maxSearchTerms = 8

// An indexedFlow holds the fields of a flow that a search reads.
type indexedFlow struct {
	row *schema.Row
	// keys has the flow's keys, in lower case.
	keys string
	// nodes has the ids and names of the nodes on the flow's path, in lower case.
	nodes               string
	source, destination netip.Prefix
}

// buildSearchIndex returns an indexedFlow for each flow.
func (s *snapshot) buildSearchIndex() []indexedFlow {
	type path struct {
		namespace uint16
		nodes     string
	}
	nodesByPath := map[path]string{} // a cache, since many flows take the same path
	flows := make([]indexedFlow, len(s.rows[flowList]))
	for i, row := range s.rows[flowList] {
		flow := flowOf(row)
		p := path{flow.GetPathNamespace(), flow.GetPath()}
		nodes, ok := nodesByPath[p]
		if !ok {
			words := []string{p.nodes}
			for _, node := range parseNodes(row, p.nodes) {
				words = append(words, s.nodeName(node))
			}
			nodes = strings.ToLower(strings.Join(words, " "))
			nodesByPath[p] = nodes
		}
		flows[i] = indexedFlow{
			row:         row,
			keys:        strings.ToLower(row.Subject),
			nodes:       nodes,
			source:      parsePrefix(row.Key("source")),
			destination: parsePrefix(row.Key("destination")),
		}
	}
	return flows
}

// parsePrefix parses a prefix or an address. For any other text it returns an invalid prefix.
func parsePrefix(text string) netip.Prefix {
	if prefix, err := netip.ParsePrefix(text); err == nil {
		return prefix
	}
	addr, _ := netip.ParseAddr(text)
	return netip.PrefixFrom(addr, addr.BitLen())
}

// A searchTerm is one word of a search.
type searchTerm struct {
	text string
	// prefix is valid if the word is a prefix or an address.
	prefix netip.Prefix
}

// parseQuery returns the first maxSearchTerms words of a query, in lower case.
func parseQuery(query string) []searchTerm {
	words := strings.Fields(strings.ToLower(query))
	var terms []searchTerm
	for _, word := range words[:min(len(words), maxSearchTerms)] {
		terms = append(terms, searchTerm{word, parsePrefix(word)})
	}
	return terms
}

// matches reports whether the term overlaps one of the flow's prefixes, or occurs in its text.
func (t searchTerm) matches(flow *indexedFlow) bool {
	if t.prefix.IsValid() && (t.overlaps(flow.source) || t.overlaps(flow.destination)) {
		return true
	}
	return strings.Contains(flow.keys, t.text) || strings.Contains(flow.nodes, t.text)
}

// overlaps reports whether the term's prefix overlaps a flow's. A flow's prefix of length 0
// stands for an unknown address, and so matches only itself.
func (t searchTerm) overlaps(prefix netip.Prefix) bool {
	return prefix == t.prefix || (prefix.Bits() > 0 && prefix.Overlaps(t.prefix))
}

func (f *indexedFlow) matchesAll(terms []searchTerm) bool {
	for _, term := range terms {
		if !term.matches(f) {
			return false
		}
	}
	return true
}

// search returns the flows that match every word of a query: those with alerts first, and then
// the slowest.
func (s *snapshot) search(query string) table {
	terms := parseQuery(query)
	if len(terms) == 0 {
		return s.topRows(s.rows[flowList], s.rankFlow)
	}
	var matches []*schema.Row
	flows := s.searchIndex()
	for i := range flows {
		if flows[i].matchesAll(terms) {
			matches = append(matches, flows[i].row)
		}
	}
	return s.topRows(matches, s.rankFlow)
}

func (s *snapshot) rankFlow(row *schema.Row) rank {
	return rank{urgency: s.rowLevels[row.Identity], value: flowOf(row).Delay.GetMean()}
}
