package policy

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/quantity"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// A formatter describes leaves, rows and faults in an operator's terms, for the text of an alert.
type formatter struct{ nodeNames config.NodeNames }

func (p *policy) formatter() formatter { return formatter{nodeNames: p.engine.settings.nodeNames} }

// measurement describes a leaf of a row, such as "mean delay of link brn → lsn".
func (f formatter) measurement(id *schema.Identity, leaf *schema.Leaf) string {
	words := slices.DeleteFunc(slices.Clone(leaf.Path), func(name string) bool {
		return name == "state" || name == "counters"
	})
	if entryName(id.List) == "aggregate" {
		// An aggregate is described as a measurement of the enclosing row.
		parameter := formatParameter(id.Key("parameter"))
		if aggregator := id.Key("aggregator"); strings.EqualFold(words[0], aggregator) {
			words = []string{parameter, words[0]} // "max", not "(MAX) max"
		} else {
			words = slices.Insert(words, 0, parameter+" ("+aggregator+")")
		}
		id = parentOf(id)
	}
	if isStatistic(leaf) {
		last := len(words) - 1
		words = slices.Concat(words[last:], words[:last]) // "mean delay", not "delay mean"
	}
	return strings.Join(words, " ") + " of " + f.row(id)
}

// row describes a row, such as "path 1 → brn" or "interface 7 of exporter gva".
func (f formatter) row(id *schema.Identity) string {
	switch id.List.Name {
	case "/flows/flow":
		return fmt.Sprintf("flow %s → %s at %s",
			formatPrefix(id.Key("source")), formatPrefix(id.Key("destination")), id.Key("exporter"))
	case "/paths/path":
		return "path " + f.nodes(namespaceOf(id), id.Key("nodes"))
	case "/links/link":
		return "link " + f.nodes(namespaceOf(id), linkNodes(id))
	case "/nodes/node":
		return "node " + f.nodes(namespaceOf(id), id.Key("id"))
	}
	if len(id.Keys) == 0 {
		return "the " + entryName(id.List)
	}
	text := entryName(id.List) + " " + id.Keys[len(id.Keys)-1]
	if parent := id.List.Parent; parent != nil && len(parent.Keys) > 0 {
		text += " of " + f.row(parentOf(id))
	}
	return text
}

// nodes formats a node-list such as "1-3-4". It replaces the id of each node that has a configured name.
func (f formatter) nodes(namespace uint16, nodeList string) string {
	nodes := strings.Split(nodeList, "-")
	for i, text := range nodes {
		id, err := strconv.ParseUint(text, 10, 64)
		if err != nil {
			continue
		}
		if name := f.nodeNames[config.NodeID{Namespace: namespace, ID: id}]; name != "" {
			nodes[i] = name
		}
	}
	return strings.Join(nodes, " → ")
}

// fault returns a clause that names the location of a fault, for an alert on a row of list. It returns "" if the
// location is not known, or is the row itself.
func (f formatter) fault(at fault, list *schema.List) string {
	switch {
	case at.linkDelay != nil:
		delay := quantity.Format(float64(*at.linkDelay), "ns")
		return fmt.Sprintf("; link %s adds most, %s", f.nodes(at.namespace, *at.link), delay)
	case at.node != nil && list.Name != "/nodes/node":
		return "; it comes from node " + f.nodes(at.namespace, strconv.FormatUint(*at.node, 10))
	case at.upstream != "":
		return "; it arises after " + at.upstream
	}
	return ""
}

// formatParameter formats the key of a parameter, which is either a name or a numeric id.
func formatParameter(key string) string {
	if _, err := strconv.Atoi(key); err == nil {
		return "parameter " + key
	}
	return key
}

// formatPrefix formats a prefix of length 0 as "any", and a host prefix as an address.
func formatPrefix(key string) string {
	switch prefix, err := netip.ParsePrefix(key); {
	case err == nil && prefix.Bits() == 0:
		return "any"
	case err == nil && prefix.IsSingleIP():
		return prefix.Addr().String()
	}
	return key
}

// isStatistic reports whether a leaf is a statistic of a summary's samples, such as the mean or the maximum.
func isStatistic(leaf *schema.Leaf) bool {
	return leaf.Sibling("window-end") != nil && !leaf.Counter && baseName(leaf) != "count"
}

// entryName returns the last element of a list's path, such as "flow".
func entryName(list *schema.List) string { return list.Steps[len(list.Steps)-1].Name }

// parentOf returns the identity of the enclosing row, without its aliases.
func parentOf(id *schema.Identity) *schema.Identity {
	parent := id.ParentID()
	return &schema.Identity{List: parent.List, Keys: id.Keys[:len(parent.List.Keys)], Subject: parent.Subject}
}
