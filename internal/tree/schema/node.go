package schema

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/openconfig/gnmi/proto/gnmi"

	"github.com/ioam-gateway/ioam-gateway/internal/suggest"
)

// ErrUnknownPath means that a path names nothing in the schema.
var ErrUnknownPath = errors.New("not in the schema")

// A Node is a container, a list or a leaf of the schema. Nodes let a caller walk the schema by name.
type Node struct {
	Step
	// List is set if the node is a list or a top-level container.
	List *List
	// Leaf is set if the node is a leaf.
	Leaf *Leaf
	// Config is true if the node is configuration or contains any.
	Config bool

	children map[string]*Node
}

var root = buildNodes()

// Root returns the root of the schema.
func Root() *Node { return root }

// buildNodes builds the tree of nodes from the paths of all leaves, and returns its root.
func buildNodes() *Node {
	top := new(Node)
	for _, list := range lists {
		for _, leaf := range list.Leaves {
			node := top
			for i, step := range leaf.Steps {
				node.Config = node.Config || leaf.Config
				node = node.ensureChild(step)
				if i == len(list.Steps)-1 {
					node.List = list
				}
			}
			node.Leaf = leaf
			node.Config = leaf.Config
		}
	}
	return top
}

// ensureChild returns the child for a step, and creates the child if it is missing.
func (n *Node) ensureChild(step Step) *Node {
	if n.children == nil {
		n.children = map[string]*Node{}
	}
	if n.children[step.Name] == nil {
		n.children[step.Name] = &Node{Step: step}
	}
	return n.children[step.Name]
}

// Child returns the child with a name, which may have the module's prefix. The error wraps ErrUnknownPath and
// suggests the nearest name.
func (n *Node) Child(name string) (*Node, error) {
	if child := n.lookup(name); child != nil {
		return child, nil
	}
	if n.Leaf != nil {
		return nil, fmt.Errorf("%.100q is %w: %s is a leaf", name, ErrUnknownPath, n.Name)
	}
	nearest := suggest.Nearest(name, slices.Sorted(maps.Keys(n.children)))
	return nil, fmt.Errorf("%.100q is %w; the nearest name here is %q", name, ErrUnknownPath, nearest)
}

// lookup is like Child, but returns nil instead of an error.
func (n *Node) lookup(name string) *Node { return n.children[strings.TrimPrefix(name, Module+":")] }

// UnknownPathError returns the error for a path that selects nothing. The error wraps ErrUnknownPath, and either
// names an unknown key or suggests the nearest path.
func UnknownPathError(path []*gnmi.PathElem) error {
	var given strings.Builder
	node := root
	for _, elem := range path {
		given.WriteString("/" + elem.GetName())
		if node != nil {
			node = node.lookup(elem.GetName())
		}
		if node == nil {
			continue
		}
		for _, key := range slices.Sorted(maps.Keys(elem.GetKey())) {
			if !slices.Contains(node.Keys, key) {
				return fmt.Errorf("key %.100q of %s is %w; its keys are %q",
					key, given.String(), ErrUnknownPath, node.Keys)
			}
		}
	}

	// Prefer the paths that end in the same name: the last name shows best what was meant.
	text := given.String()
	lastName := text[strings.LastIndexByte(text, '/'):]
	known := root.appendPaths(nil, "")
	sameName := slices.DeleteFunc(slices.Clone(known), func(p string) bool { return !strings.HasSuffix(p, lastName) })
	if len(sameName) > 0 && len(path) > 1 {
		known = sameName
	}
	return fmt.Errorf("%.300s is %w; the nearest path is %s", text, ErrUnknownPath, suggest.Nearest(text, known))
}

// appendPaths appends the paths of all the node's descendants. prefix is the node's own path.
func (n *Node) appendPaths(paths []string, prefix string) []string {
	for _, name := range slices.Sorted(maps.Keys(n.children)) {
		path := prefix + "/" + name
		paths = append(paths, path)
		paths = n.children[name].appendPaths(paths, path)
	}
	return paths
}
