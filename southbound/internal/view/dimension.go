// Package view aggregates records by the dimensions of the configured views (RFC 7015). For each
// record and view, it builds the keys of the rows that the record counts in.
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

// Limits on views, and on what one record may add to one view.
const (
	MaxViews      = 64
	MaxDimensions = 16   // of one view
	MaxKeys       = 1024 // for one record, whose lists give a key for each combination of values
	MaxKeyLen     = 1024 // in octets
)

// A dimensionKind says where a dimension's values come from.
type dimensionKind uint8

const (
	byExporter dimensionKind = iota
	byNamespace
	byPath
	byElement
)

// keywords names the kinds other than byElement, and is indexed by dimensionKind.
var keywords = []string{"exporter", "namespace", "path"}

// noMask is the mask of a dimension that groups by whole addresses, or not by addresses at all.
const noMask = -1

// A dimension is one of the properties by which a view groups records.
type dimension struct {
	kind    dimensionKind
	element ipfix.Element // set only for byElement
	typ     element.Type  // the element's data type
	mask    int           // a prefix length, or noMask
}

var validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.-]{0,127}$`)

// Validate checks a view's name and dimensions.
func Validate(v config.View, registry *element.Registry) error {
	if !validName.MatchString(v.Name) {
		return fmt.Errorf("view name %q is not a letter or digit "+
			"followed by up to 127 letters, digits, dots, dashes and underscores", v.Name)
	}
	if _, err := parseDimensions(v.Dimensions, registry); err != nil {
		return fmt.Errorf("view %s: %w", v.Name, err)
	}
	return nil
}

// ValidateAll checks a complete set of views: their number, each view, and that no name repeats.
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

// IsKeyword reports whether name is reserved for a dimension that is not an element.
func IsKeyword(name string) bool { return slices.Contains(keywords, name) }

// parseDimensions parses a view's dimensions, of which none may repeat.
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

// parseDimension parses a keyword or an element, with an optional mask such as "/24".
func parseDimension(text string, registry *element.Registry) (dimension, error) {
	name, mask, hasMask := strings.Cut(text, "/")
	d := dimension{kind: byElement, mask: noMask}
	if i := slices.Index(keywords, name); i >= 0 {
		d.kind = dimensionKind(i)
	} else {
		definition, err := registry.Find(name, keywords...)
		if err != nil {
			return d, err
		}
		d.element = definition.ID
		d.typ = definition.Type
	}
	if d.typ == element.SubTemplateList || d.typ == element.SubTemplateMultiList {
		return d, fmt.Errorf("a %s holds records, not values to group by", d.typ)
	}
	if !hasMask {
		return d, nil
	}
	var err error
	d.mask, err = d.parseMask(mask)
	return d, err
}

// parseMask parses a prefix length for the addresses in d's element.
func (d *dimension) parseMask(text string) (int, error) {
	var addressBits uint64
	switch {
	case d.typ == element.IPv4Address:
		addressBits = 32
	case d.typ == element.IPv6Address, d.element == ipfix.SRHSegmentIPv6BasicList:
		addressBits = 128
	default:
		return noMask, errors.New("only an address element can have a mask")
	}
	bits, err := strconv.ParseUint(text, 10, 8)
	if err != nil || bits > addressBits {
		return noMask, fmt.Errorf("the mask is not a number from 0 to %d", addressBits)
	}
	return int(bits), nil
}
