package policy

import (
	"slices"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/policy/internal/prose"
)

// A formatter describes leaves and rows in an operator's terms, for the text of an alert.
type formatter struct{ nodeNames config.NodeNames }

func (p *policy) formatter() formatter { return formatter{nodeNames: p.engine.settings.nodeNames} }

// measurement describes a leaf of a row, such as "mean delay of link brn → lsn".
func (f formatter) measurement(id *schema.Identity, leaf *schema.Leaf) string {
	words := slices.DeleteFunc(slices.Clone(leaf.Path), func(name string) bool {
		return name == "state" || name == "counters"
	})
	if entryName(id.List) == "aggregate" {
		// An aggregate is described as a measurement of the enclosing row.
		parameter := prose.Parameter(id.Key("parameter"))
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
		return prose.Flow(id)
	case "/paths/path":
		return "path " + prose.Nodes(f.nodeNames, namespaceOf(id), id.Key("nodes"))
	case "/links/link":
		return "link " + prose.Nodes(f.nodeNames, namespaceOf(id), linkNodes(id))
	case "/nodes/node":
		return "node " + prose.Nodes(f.nodeNames, namespaceOf(id), id.Key("id"))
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
