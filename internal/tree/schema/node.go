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

// A Node is a place in the schema, for walking it by name.
type Node struct {
	Step
	// List is set if the node is a list or a top-level container, and Leaf if it is
	// a leaf.
	List *List
	Leaf *Leaf
	// Config says that the node is, or holds, configuration.
	Config bool

	children map[string]*Node
}

var root = func() *Node {
	root := new(Node)
	for _, list := range lists {
		for _, leaf := range list.Leaves {
			n := root
			for i, step := range leaf.Steps {
				n.Config = n.Config || leaf.Config
				if n.children == nil {
					n.children = map[string]*Node{}
				}
				if n.children[step.Name] == nil {
					n.children[step.Name] = &Node{Step: step}
				}
				if n = n.children[step.Name]; i == len(list.Steps)-1 {
					n.List = list
				}
			}
			n.Leaf, n.Config = leaf, leaf.Config
		}
	}
	return root
}()

// Root returns the root of the schema.
func Root() *Node { return root }

// Child returns the node with a name, which may have the module's prefix. The
// error wraps ErrUnknownPath, and offers the nearest name.
func (n *Node) Child(name string) (*Node, error) {
	if child := n.children[strings.TrimPrefix(name, Module+":")]; child != nil {
		return child, nil
	}
	if n.Leaf != nil {
		return nil, fmt.Errorf("%.100q is %w: %s is a leaf", name, ErrUnknownPath, n.Name)
	}
	return nil, fmt.Errorf("%.100q is %w; the nearest name here is %q", name, ErrUnknownPath,
		suggest.Nearest(name, slices.Sorted(maps.Keys(n.children))))
}

// UnknownPath says why a path selects nothing.
func UnknownPath(path []*gnmi.PathElem) error {
	var b strings.Builder
	n := root
	for _, elem := range path {
		b.WriteString("/" + elem.GetName())
		if n != nil {
			n = n.children[strings.TrimPrefix(elem.GetName(), Module+":")]
		}
		if n == nil {
			continue
		}
		for _, key := range slices.Sorted(maps.Keys(elem.GetKey())) {
			if !slices.Contains(n.Keys, key) {
				return fmt.Errorf("key %.100q of %s is %w; its keys are %q", key, b.String(), ErrUnknownPath, n.Keys)
			}
		}
	}
	// A last name that exists says more of what was meant than the rest does.
	typed, all := b.String(), root.paths("", nil)
	last := typed[strings.LastIndexByte(typed, '/'):]
	if same := slices.DeleteFunc(slices.Clone(all), func(p string) bool { return !strings.HasSuffix(p, last) }); len(same) > 0 && len(path) > 1 {
		all = same
	}
	return fmt.Errorf("%.300s is %w; the nearest path is %s", typed, ErrUnknownPath, suggest.Nearest(typed, all))
}

func (n *Node) paths(path string, all []string) []string {
	for _, name := range slices.Sorted(maps.Keys(n.children)) {
		all = n.children[name].paths(path+"/"+name, append(all, path+"/"+name))
	}
	return all
}
