// Package view works out the rows of each view that a record counts in (RFC 7015).
package view

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/element"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// Caps on views, and on what one record adds to one view.
const (
	MaxViews      = 64
	MaxDimensions = 16
	MaxKeys       = 1024 // combinations of the values of lists
	MaxKeyLen     = 1024
)

// A kind says where a dimension's values come from.
type kind uint8

const (
	byExporter kind = iota
	byNamespace
	byPath
	byElement
)

// keywords are the names of the kinds before byElement.
var keywords = []string{"exporter", "namespace", "path"}

const noMask = -1

type dimension struct {
	kind    kind
	element ipfix.Element
	typ     element.Type
	mask    int
}

var validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.-]{0,127}$`)

// Validate checks a view's name and dimensions.
func Validate(v config.View, registry *element.Registry) error {
	if !validName.MatchString(v.Name) {
		return fmt.Errorf("view name %q is not a letter or digit followed by up to 127 letters, digits, dots, dashes and underscores", v.Name)
	}
	if _, err := parseDimensions(v.Dimensions, registry); err != nil {
		return fmt.Errorf("view %s: %w", v.Name, err)
	}
	return nil
}

// ValidateAll checks views that are to be in force together.
func ValidateAll(views []config.View, registry *element.Registry) error {
	if len(views) > MaxViews {
		return fmt.Errorf("there are %d views; the most is %d", len(views), MaxViews)
	}
	for i, v := range views {
		if err := Validate(v, registry); err != nil {
			return err
		}
		if slices.ContainsFunc(views[:i], func(earlier config.View) bool { return earlier.Name == v.Name }) {
			return fmt.Errorf("two views have the name %s", v.Name)
		}
	}
	return nil
}

// IsKeyword reports whether a dimension of this name is not an element.
func IsKeyword(name string) bool { return slices.Contains(keywords, name) }

func parseDimensions(texts []string, registry *element.Registry) ([]dimension, error) {
	if len(texts) == 0 || len(texts) > MaxDimensions {
		return nil, fmt.Errorf("it has %d dimensions, and needs 1 to %d", len(texts), MaxDimensions)
	}
	var dimensions []dimension
	for _, text := range texts {
		d, err := parseDimension(text, registry)
		if err != nil {
			return nil, fmt.Errorf("dimension %q: %w", text, err)
		}
		if slices.Contains(dimensions, d) {
			return nil, fmt.Errorf("dimension %q is given twice", text)
		}
		dimensions = append(dimensions, d)
	}
	return dimensions, nil
}

func parseDimension(text string, registry *element.Registry) (dimension, error) {
	name, mask, masked := strings.Cut(text, "/")
	d := dimension{kind: byElement, mask: noMask}
	if i := slices.Index(keywords, name); i >= 0 {
		d.kind = kind(i)
	} else if definition, err := registry.Find(name, keywords...); err == nil {
		d.element, d.typ = definition.ID, definition.Type
	} else {
		return d, err
	}
	if d.typ == element.SubTemplateList || d.typ == element.SubTemplateMultiList {
		return d, fmt.Errorf("a %s holds records, not values to group by", d.typ)
	}
	if !masked {
		return d, nil
	}
	longest := uint64(128)
	if d.typ == element.IPv4Address {
		longest = 32
	} else if d.typ != element.IPv6Address && d.element != ipfix.SRHSegmentIPv6BasicList {
		return d, errors.New("only an address element can have a mask")
	}
	bits, err := strconv.ParseUint(mask, 10, 8)
	if err != nil || bits > longest {
		return d, fmt.Errorf("the mask is not a number from 0 to %d", longest)
	}
	d.mask = int(bits)
	return d, nil
}
