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

// words puts rows and faults as an operator would say them.
type words struct{ names config.NodeNames }

// subject says what is watched and where, such as "mean delay of link brn → lsn".
func (w words) subject(id *schema.Identity, leaf *schema.Leaf) string {
	list, keys := id.List, id.Keys
	path := slices.DeleteFunc(slices.Clone(leaf.Path), func(name string) bool { return name == "state" || name == "counters" })
	if list.Steps[len(list.Steps)-1].Name == "aggregate" {
		n := len(keys) - 3
		name := parameter(keys[n+1]) + " (" + keys[n+2] + ")"
		if path = slices.Insert(path, 0, name); strings.EqualFold(path[1], keys[n+2]) {
			path = []string{parameter(keys[n+1]), path[1]} // the max of a MAX is just the max
		}
		list, keys = list.Parent, keys[:n]
	}
	if last := len(path) - 1; leaf.Sibling("window-end") != nil && !leaf.Counter && leaf.Path[len(leaf.Path)-1] != "count" {
		path = slices.Insert(path[:last], 0, path[last]) // "mean delay", not "delay mean"
	}
	return strings.Join(path, " ") + " of " + w.row(list, keys)
}

func parameter(key string) string {
	if _, err := strconv.Atoi(key); err == nil {
		return "parameter " + key
	}
	return key
}

func (w words) row(list *schema.List, keys []string) string {
	switch list.Name {
	case "/flows/flow":
		return fmt.Sprintf("flow %s → %s at %s", address(keys[1]), address(keys[2]), keys[0])
	case "/paths/path":
		return "path " + w.nodes(number(keys[0]), keys[1])
	case "/links/link":
		return "link " + w.nodes(number(keys[0]), keys[1]+"-"+keys[2])
	case "/nodes/node":
		return "node " + w.nodes(number(keys[0]), keys[1])
	}
	name := list.Steps[len(list.Steps)-1].Name
	if len(keys) == 0 {
		return "the " + name
	}
	if name += " " + keys[len(keys)-1]; list.Parent != nil && len(list.Parent.Keys) > 0 {
		name += " of " + w.row(list.Parent, keys[:len(list.Parent.Keys)])
	}
	return name
}

func number(namespace string) uint16 {
	n, _ := strconv.ParseUint(namespace, 10, 16)
	return uint16(n)
}

func address(prefix string) string {
	switch p, err := netip.ParsePrefix(prefix); {
	case err == nil && p.Bits() == 0:
		return "any"
	case err == nil && p.IsSingleIP():
		return p.Addr().String()
	}
	return prefix
}

// nodes spells a node-list with the names that are known.
func (w words) nodes(namespace uint16, list string) string {
	ids := strings.Split(list, "-")
	for i, text := range ids {
		id, err := strconv.ParseUint(text, 10, 64)
		if name := w.names[config.NodeID{Namespace: namespace, ID: id}]; err == nil && name != "" {
			ids[i] = name
		}
	}
	return strings.Join(ids, " → ")
}

// fault returns a clause that names the hop at fault, or "" if the subject is that
// hop itself or none is known.
func (w words) fault(f fault, list *schema.List) string {
	switch {
	case f.linkDelay != nil:
		return fmt.Sprintf("; link %s adds most, %s", w.nodes(f.namespace, *f.link), quantity.Format(float64(*f.linkDelay), "ns"))
	case f.node != nil && list.Name != "/nodes/node":
		return "; it comes from node " + w.nodes(f.namespace, strconv.FormatUint(*f.node, 10))
	case f.upstream != "":
		return "; it arises after " + f.upstream
	}
	return ""
}
