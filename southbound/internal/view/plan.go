package view

import (
	"slices"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/element"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// maxPlans bounds the templates that a view remembers. Past it, all are compiled
// anew as they are met.
const maxPlans = 1024

// A compiled view has its dimensions parsed, and a plan for each template.
type compiled struct {
	view       *config.View
	dimensions []dimension // none if the view is not valid
	// The positions of these dimensions, or -1.
	namespace, path int
	plans           map[*ipfix.Template]plan
}

// A plan says where a template has each dimension.
type plan []place

// A place holds positions in a template's fields.
type place struct {
	fields []int // of the element itself
	lists  []int // of basicLists that may have it as their member
}

func compile(v *config.View, registry *element.Registry) *compiled {
	// Views are validated before they come into force. One that was not skips all.
	dimensions, _ := parseDimensions(v.Dimensions, registry)
	return &compiled{
		view: v, dimensions: dimensions,
		namespace: slices.IndexFunc(dimensions, func(d dimension) bool { return d.kind == byNamespace }),
		path:      slices.IndexFunc(dimensions, func(d dimension) bool { return d.kind == byPath }),
		plans:     map[*ipfix.Template]plan{},
	}
}

// byIOAM reports whether the view tells a record's IOAM options apart.
func (c *compiled) byIOAM() bool { return c.namespace >= 0 || c.path >= 0 }

// plan returns the plan for a template, which is nil for what came without one.
func (c *compiled) plan(t *ipfix.Template) plan {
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

// locate takes the first occurrence of an element, as a repeat means something
// else, such as an inner header. Communities are a set, so all of theirs count.
func locate(e ipfix.Element, t *ipfix.Template) (p place) {
	community := communityOf(e)
	for i, f := range t.Fields() {
		switch {
		case f.Length == 0:
		case f.Element == e:
			if community == 0 {
				return place{fields: []int{i}}
			}
			p.fields = append(p.fields, i)
		case f.Element == basicList || communityOf(f.Element) == e:
			p.lists = append(p.lists, i)
		}
	}
	return p
}
