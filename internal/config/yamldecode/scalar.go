package yamldecode

import (
	"encoding"
	"errors"
	"fmt"
	"reflect"
	"strconv"
	"strings"
	"unicode"

	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/token"
)

// A Parser decodes the scalars of one Go type.
type Parser struct {
	targetType reflect.Type
	set        func(target reflect.Value, text string) error
}

// NewParser returns a Parser that decodes each value of type T with parse. The underlying
// type of T must not be a struct, a map, a slice or a pointer.
func NewParser[T any](parse func(text string) (T, error)) Parser {
	return Parser{
		targetType: reflect.TypeFor[T](),
		set: func(target reflect.Value, text string) error {
			value, err := parse(text)
			target.Set(reflect.ValueOf(value))
			return err
		},
	}
}

// decodeScalar sets target from a scalar's text. The type of target decides how the text is
// read. YAML's own typing is ignored, so the name 007 does not become the number 7.
func (d *decoder) decodeScalar(node ast.Node, target reflect.Value) error {
	text, err := scalarText(node)
	if err != nil {
		return err
	}
	if unmarshaler, ok := reflect.TypeAssert[encoding.TextUnmarshaler](target.Addr()); ok {
		return unmarshaler.UnmarshalText([]byte(text))
	}
	for _, parser := range d.options.Parsers {
		if parser.targetType == target.Type() {
			return parser.set(target, text)
		}
	}
	switch {
	case target.Kind() == reflect.Bool:
		b, err := parseBool(text)
		if err != nil {
			return err
		}
		target.SetBool(b)
	case target.CanInt():
		n, err := parseUint(text, target.Type().Bits()-1) // negative numbers are not accepted
		target.SetInt(int64(n))
		return err
	case target.CanUint():
		n, err := parseUint(text, target.Type().Bits())
		target.SetUint(n)
		return err
	default:
		target.SetString(text)
	}
	return nil
}

// scalarText returns the text of a scalar, without surrounding white space.
func scalarText(node ast.Node) (string, error) {
	if _, ok := node.(ast.ScalarNode); !ok {
		return "", errors.New("expected a single value; quote it if it starts with [ or {")
	}
	text := node.GetToken().Value
	if block, ok := node.(*ast.LiteralNode); ok {
		text = block.Value.Value
	}
	text = strings.TrimSpace(text)
	if strings.ContainsFunc(text, unicode.IsControl) {
		return "", errors.New("the value has a line break, a tab or another control character in it")
	}
	// A word processor turns quotes into curly ones, which YAML keeps as part of the value.
	unquoted := node.GetToken().Type == token.StringType
	if unquoted && strings.IndexAny(text, "“”„‘’") == 0 {
		return "", errors.New(`the value starts with a curly quote: use " or '`)
	}
	return text, nil
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off":
		return false, nil
	}
	return false, fmt.Errorf("%q is not true or false", text)
}

// parseUint parses a decimal or hexadecimal number that fits in bits. Underscores are
// ignored, and a leading zero does not mean octal.
func parseUint(text string, bits int) (uint64, error) {
	digits := strings.ReplaceAll(strings.ToLower(text), "_", "")
	base := 10
	if hex, ok := strings.CutPrefix(digits, "0x"); ok {
		digits = hex
		base = 16
	} else if whole, fraction, _ := strings.Cut(digits, "."); fraction == "0" {
		// JSON encoders may write 250 as 250.0. More zeros are rejected, because 250.000
		// could also mean 250,000.
		digits = whole
	}
	n, err := strconv.ParseUint(digits, base, bits)
	if err != nil {
		return 0, fmt.Errorf("%q is not a whole number from 0 to %d", text, uint64(1)<<bits-1)
	}
	return n, nil
}
