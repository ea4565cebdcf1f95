package view

import (
	"slices"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/element"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// maxPlans limits a view's cache of plans. A full cache is emptied, and refills as records arrive.
const maxPlans = 1024

// A compiledView holds a view's parsed dimensions, and caches a plan for each template.
type compiledView struct {
	definition *config.View
	dimensions []dimension // empty if the view is not valid
	// The indexes of the namespace and the path in dimensions, or -1.
	namespaceIndex, pathIndex int
	plans                     map[*ipfix.Template]plan
}

// A plan locates each of a view's dimensions in one template.
type plan []fieldIndexes

// fieldIndexes locates an element among a template's fields.
type fieldIndexes struct {
	direct []int // fields that hold the element itself
	lists  []int // basicLists whose members may be of the element
}

func compile(v *config.View, registry *element.Registry) *compiledView {
	// Views are validated before they are used. If an invalid one gets here, it has no dimensions
	// and skips every record.
	dimensions, _ := parseDimensions(v.Dimensions, registry)
	return &compiledView{
		definition:     v,
		dimensions:     dimensions,
		namespaceIndex: slices.IndexFunc(dimensions, func(d dimension) bool { return d.kind == byNamespace }),
		pathIndex:      slices.IndexFunc(dimensions, func(d dimension) bool { return d.kind == byPath }),
		plans:          map[*ipfix.Template]plan{},
	}
}

func (c *compiledView) hasNamespace() bool { return c.namespaceIndex >= 0 }
func (c *compiledView) hasPath() bool      { return c.pathIndex >= 0 }

// groupsByIOAM reports whether the view has a dimension that comes from a record's IOAM options.
func (c *compiledView) groupsByIOAM() bool { return c.hasNamespace() || c.hasPath() }

// plan returns the plan for template t. t is nil for an observation that did not come from IPFIX.
func (c *compiledView) plan(t *ipfix.Template) plan {
	if p, ok := c.plans[t]; ok {
		return p
	}
	p := make(plan, len(c.dimensions))
	for i, d := range c.dimensions {
		if t != nil && d.kind == byElement {
			p[i] = locate(d.element, t)
		}
	}
	if len(c.plans) >= maxPlans {
		clear(c.plans)
	}
	c.plans[t] = p
	return p
}

// locate finds element e in t. It takes only the first occurrence, because a repeat describes
// something else, such as an inner header. BGP communities form a set, so it takes all of those.
func locate(e ipfix.Element, t *ipfix.Template) fieldIndexes {
	var found fieldIndexes
	isCommunity := communityOf(e) != 0
	for i, f := range t.Fields() {
		switch {
		case f.Length == 0:
		case f.Element == e:
			if !isCommunity {
				return fieldIndexes{direct: []int{i}}
			}
			found.direct = append(found.direct, i)
		case f.Element == basicList || communityOf(f.Element) == e:
			found.lists = append(found.lists, i)
		}
	}
	return found
}
