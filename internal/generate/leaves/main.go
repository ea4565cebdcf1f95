// Leaves writes the manual's reference of the tree, from the table of leaves.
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

const tableHead = "\n| Leaf | Type | Meaning |\n|---|---|---|\n"

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: leaves OUTPUT.md")
	}
	if err := os.WriteFile(os.Args[1], []byte(page(schema.Lists())), 0o644); err != nil {
		log.Fatal(err)
	}
}

// A summary is a set of leaves that many containers have, and the page has once.
type summary struct {
	title string
	rows  map[string]string // by name
	names []string
}

// summaries finds each kind of summary in the first container that holds nothing else.
func summaries(lists []*schema.List) []*summary {
	var found []*summary
	for _, kind := range [][2]string{{"Delay summary", "delay/state/"}, {"Value summary", "queue-depth/state/"}} {
		s := &summary{title: kind[0], rows: map[string]string{}}
		first := slices.IndexFunc(lists, func(l *schema.List) bool { return l.Leaf(kind[1]+"mean") != nil })
		for _, leaf := range lists[first].Leaves {
			if name, ok := strings.CutPrefix(leaf.Name, kind[1]); ok {
				s.names, s.rows[name] = append(s.names, name), describe(leaf)
			}
		}
		found = append(found, s)
	}
	return found
}

// has says that a leaf is part of the summary, and that all the rest is beside it.
func (s *summary) has(leaf *schema.Leaf) bool {
	return s.rows[leaf.Path[len(leaf.Path)-1]] != "" && !slices.ContainsFunc(s.names, func(name string) bool {
		sibling := leaf.Sibling(name)
		return sibling == nil || describe(sibling) != s.rows[name]
	})
}

func page(lists []*schema.List) string {
	var b strings.Builder
	b.WriteString(introduction)
	shared, seen := summaries(lists), map[string]string{}
	for _, list := range lists {
		fmt.Fprintf(&b, "\n## %s\n\n%s", list.Name, list.Description)
		switch rows := leafRows(list, shared); {
		case rows == "":
			b.WriteString("\n")
		case seen[rows] != "":
			fmt.Fprintf(&b, " It has the keys and leaves of %s.\n", link(seen[rows]))
		default:
			seen[rows] = list.Name
			b.WriteString("\n" + tableHead + rows)
		}
	}
	for _, s := range shared {
		fmt.Fprintf(&b, "\n## %s\n\nIt describes the last window that had samples.\n%s", s.title, tableHead)
		for _, name := range s.names {
			fmt.Fprintf(&b, "| `%s` | %s |\n", name, s.rows[name])
		}
	}
	return b.String()
}

// leafRows returns a list's table: its own keys, and then each leaf once.
func leafRows(list *schema.List, shared []*summary) string {
	var rows []string
	for _, key := range list.Keys {
		if key.List == list {
			rows = append(rows, fmt.Sprintf("| `%s` (key) | %s |\n", key.Name, describe(cmp.Or(list.Leaf("state/"+key.Name), key))))
		}
	}
	byName := func(a, b *schema.Leaf) int { return strings.Compare(a.Name, b.Name) }
	for _, leaf := range slices.SortedFunc(slices.Values(list.Leaves), byName) {
		name, isState := strings.CutPrefix(leaf.Name, "state/")
		if isState && list.Leaf("config/"+name) != nil || slices.Contains(list.Keys, list.Leaf(strings.TrimPrefix(name, "config/"))) {
			continue
		}
		row := fmt.Sprintf("| `%s` | %s |\n", leaf.Name, describe(leaf))
		if i := slices.IndexFunc(shared, func(s *summary) bool { return s.has(leaf) }); i >= 0 {
			row = fmt.Sprintf("| `%s/…` | %s | |\n", strings.Join(leaf.Path[:len(leaf.Path)-1], "/"), link(shared[i].title))
		}
		if !slices.Contains(rows, row) {
			rows = append(rows, row)
		}
	}
	return strings.Join(rows, "")
}

// describe returns the cells for a leaf's type and meaning.
func describe(leaf *schema.Leaf) string {
	typ := leaf.Type
	switch {
	case leaf.Kind == schema.Enum:
		typ = "`" + strings.Join(leaf.Names(), "`, `") + "`"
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

// link returns a link to a heading of the page.
func link(heading string) string {
	return fmt.Sprintf("[%s](#%s)", heading, strings.NewReplacer("/", "", " ", "-").Replace(strings.ToLower(heading)))
}
