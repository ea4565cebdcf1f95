// Leaves writes the manual's reference page of all leaves, from the tree's schema.
//
// Usage: leaves OUTPUT.md
package main

//go:generate go run . ../../../docs/leaves.md

import (
	"cmp"
	"fmt"
	"log"
	"os"
	"slices"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

const introduction = `<!-- Generated from yang/ioam-gateway.yang by "go generate ./...". DO NOT EDIT. -->
# Leaves

Every leaf of [the module](../yang/ioam-gateway.yang), list by list. [The tree](tree.md) says how the
numbers come about. A leaf's path is its list's path and then its name here, as in
` + "`/flows/flow/delay/state/mean`" + `.

A timestamp is in nanoseconds since 1970, and a counter wraps at 64 bits. Keys, and the leaves under
` + "`config`" + `, are repeated under ` + "`state`" + `.
`

const tableHeader = "\n| Leaf | Type | Meaning |\n|---|---|---|\n"

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: leaves OUTPUT.md")
	}
	if err := os.WriteFile(os.Args[1], []byte(renderPage(schema.Lists())), 0o644); err != nil {
		log.Fatal(err)
	}
}

// renderPage returns the Markdown page: a section for each list, and then one for each kind of summary.
func renderPage(lists []*schema.List) string {
	summaries := []*summary{
		findSummary(lists, "Delay summary", "delay/state/"),
		findSummary(lists, "Value summary", "queue-depth/state/"),
	}

	var b strings.Builder
	b.WriteString(introduction)
	firstList := map[string]string{} // by table, the name of the first list that has it
	for _, list := range lists {
		fmt.Fprintf(&b, "\n## %s\n\n%s", list.Name, list.Description)
		switch table := tableRows(list, summaries); {
		case table == "":
			b.WriteString("\n")
		case firstList[table] != "":
			fmt.Fprintf(&b, " It has the keys and leaves of %s.\n", link(firstList[table]))
		default:
			firstList[table] = list.Name
			b.WriteString("\n" + tableHeader + table)
		}
	}
	for _, s := range summaries {
		fmt.Fprintf(&b, "\n## %s\n\nIt describes the last window that had samples.\n%s", s.title, tableHeader)
		for _, name := range s.names {
			fmt.Fprintf(&b, "| `%s` | %s |\n", name, s.cells[name])
		}
	}
	return b.String()
}

// A summary is a set of leaves that many containers share. The page describes the set once, and links to it.
type summary struct {
	title string
	names []string          // of the leaves, in schema order
	cells map[string]string // the result of describe, by name
}

// findSummary builds a summary from the leaves under prefix, in the first list that has them. That container must hold
// no other leaves.
func findSummary(lists []*schema.List, title, prefix string) *summary {
	s := &summary{title: title, cells: map[string]string{}}
	first := slices.IndexFunc(lists, func(list *schema.List) bool { return list.Leaf(prefix+"mean") != nil })
	for _, leaf := range lists[first].Leaves {
		if name, ok := strings.CutPrefix(leaf.Name, prefix); ok {
			s.names = append(s.names, name)
			s.cells[name] = describe(leaf)
		}
	}
	return s
}

// contains reports whether a leaf is one of the summary's leaves, in a container that has all of them with the same
// types and descriptions.
func (s *summary) contains(leaf *schema.Leaf) bool {
	if s.cells[leaf.Path[len(leaf.Path)-1]] == "" {
		return false
	}
	for _, name := range s.names {
		if sibling := leaf.Sibling(name); sibling == nil || describe(sibling) != s.cells[name] {
			return false
		}
	}
	return true
}

// tableRows returns the rows of a list's table: its own keys, and then its other leaves by name. The leaves of a
// summary collapse into one row.
func tableRows(list *schema.List, summaries []*summary) string {
	var rows []string
	for _, key := range list.Keys {
		if key.List == list {
			// The key itself is only a reference. The state leaf of the same name has the description.
			described := cmp.Or(list.Leaf("state/"+key.Name), key)
			rows = append(rows, fmt.Sprintf("| `%s` (key) | %s |\n", key.Name, describe(described)))
		}
	}
	byName := func(a, b *schema.Leaf) int { return strings.Compare(a.Name, b.Name) }
	for _, leaf := range slices.SortedFunc(slices.Values(list.Leaves), byName) {
		if isDuplicate(leaf) {
			continue
		}
		row := fmt.Sprintf("| `%s` | %s |\n", leaf.Name, describe(leaf))
		if i := slices.IndexFunc(summaries, func(s *summary) bool { return s.contains(leaf) }); i >= 0 {
			container := strings.Join(leaf.Path[:len(leaf.Path)-1], "/")
			row = fmt.Sprintf("| `%s/…` | %s | |\n", container, link(summaries[i].title))
		}
		if !slices.Contains(rows, row) {
			rows = append(rows, row)
		}
	}
	return strings.Join(rows, "")
}

// isDuplicate reports whether another row of the table covers a leaf: the leaf is a key, a copy of a key, or the state
// copy of a config leaf.
func isDuplicate(leaf *schema.Leaf) bool {
	list := leaf.List
	name, isState := strings.CutPrefix(leaf.Name, "state/")
	if isState && list.Leaf("config/"+name) != nil {
		return true
	}
	return slices.Contains(list.Keys, list.Leaf(strings.TrimPrefix(name, "config/")))
}

// describe returns the table cells with a leaf's type and description.
func describe(leaf *schema.Leaf) string {
	typ := leaf.Type
	switch {
	case leaf.Kind == schema.Enum:
		typ = "`" + strings.Join(leaf.EnumNames(), "`, `") + "`"
	case leaf.Kind == schema.Strings:
		typ = "list of " + typ
	case leaf.Counter:
		typ = "counter, " + leaf.Units
	case leaf.Kind == schema.Int:
		typ = fmt.Sprintf("int%d, %s", leaf.Bits, leaf.Units)
	case leaf.Kind == schema.Uint && typ != "timestamp":
		typ = fmt.Sprintf("uint%d, %s", leaf.Bits, leaf.Units)
	}
	return strings.TrimSuffix(typ, ", ") + " | " + strings.ReplaceAll(leaf.Description, "|", `\|`)
}

// link returns a Markdown link to a heading of the page.
func link(heading string) string {
	anchor := strings.NewReplacer("/", "", " ", "-").Replace(strings.ToLower(heading))
	return fmt.Sprintf("[%s](#%s)", heading, anchor)
}
