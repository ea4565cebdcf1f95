package config

import (
	"encoding"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/token"

	"github.com/ioam-gateway/ioam-gateway/internal/element"
	"github.com/ioam-gateway/ioam-gateway/internal/quantity"
	"github.com/ioam-gateway/ioam-gateway/internal/suggest"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// maxValues bounds what aliases can expand to.
const maxValues = 500_000

// A decoder fills structs from a YAML syntax tree, by their `yaml` tags. Unlike
// the library's own, it gives every error a line and a key, offers the nearest
// key for an unknown one, and never converts a value loosely.
type decoder struct {
	anchors map[string]ast.Node
	values  int
	// entries has those of the list that was read last under each key.
	entries map[string][]ast.Node
	// places has the value that was read last under each key.
	places map[string]ast.Node
}

// A validator is a part of the configuration that checks itself once it is read.
type validator interface{ Validate() error }

// A lineError is a fault at one place in the file.
type lineError struct {
	line int
	key  string
	err  error
}

func (e *lineError) Error() string {
	if e.key == "" {
		return fmt.Sprintf("line %d: %v", e.line, e.err)
	}
	return fmt.Sprintf("line %d: %s: %v", e.line, e.key, e.err)
}

func (e *lineError) Unwrap() error { return e.err }

// locate gives err the place of node, unless it has a more exact one.
func locate(err error, node ast.Node, key string) error {
	if _, located := errors.AsType[*lineError](err); err == nil || located {
		return err
	}
	return &lineError{node.GetToken().Position.Line, key, err}
}

// decode sets v from node. A key with no value keeps its default.
func (d *decoder) decode(node ast.Node, v reflect.Value, key string) error {
	content, err := d.resolve(node)
	if err != nil || content.Type() == ast.NullType {
		return locate(err, node, key)
	}
	d.places[key] = node
	if v.Kind() == reflect.Pointer {
		v.Set(reflect.New(v.Type().Elem()))
		v = v.Elem()
	}
	_, isText := reflect.TypeAssert[encoding.TextUnmarshaler](v.Addr())
	switch kind := v.Kind(); {
	case !isText && (kind == reflect.Struct || kind == reflect.Map):
		err = d.mapping(content, v, key)
	case !isText && kind == reflect.Slice:
		err = d.sequence(content, v, key)
	default:
		err = scalar(content, v)
	}
	if part, ok := reflect.TypeAssert[validator](v.Addr()); ok && err == nil {
		err = part.Validate()
	}
	return locate(err, node, key)
}

// resolve looks through anchors, aliases and tags.
func (d *decoder) resolve(node ast.Node) (ast.Node, error) {
	for {
		if d.values++; d.values > maxValues {
			return nil, fmt.Errorf("the file has more than %d values, aliases included", maxValues)
		}
		switch n := node.(type) {
		case *ast.AnchorNode:
			d.anchors[n.Name.GetToken().Value] = n.Value
			node = n.Value
		case *ast.AliasNode:
			name := n.Value.GetToken().Value
			if node = d.anchors[name]; node == nil {
				return nil, fmt.Errorf("no anchor &%s comes before this alias", name)
			}
		case *ast.TagNode:
			node = n.Value
		default:
			return node, nil
		}
	}
}

func (d *decoder) sequence(node ast.Node, v reflect.Value, key string) error {
	list, ok := node.(*ast.SequenceNode)
	if !ok {
		return errors.New("expected a list")
	}
	if key == "policies" && len(list.Values) > MaxPolicies { // before each is compiled
		return fmt.Errorf("there are more than %d policies", MaxPolicies)
	}
	d.entries[key] = list.Values
	v.Set(reflect.MakeSlice(v.Type(), len(list.Values), len(list.Values)))
	for i, item := range list.Values {
		if item.Type() == ast.NullType {
			return locate(errors.New("the list has an empty entry"), item, key)
		}
		if err := d.decode(item, v.Index(i), key); err != nil {
			return err
		}
	}
	return nil
}

// pairs returns a mapping's entries, after those that "<<" merges into it.
func (d *decoder) pairs(node ast.Node, depth int) ([]*ast.MappingValueNode, error) {
	mapping, ok := node.(*ast.MappingNode)
	if !ok {
		return nil, errors.New(`expected keys with values, each as "key: value"`)
	} else if depth > 16 {
		return nil, errors.New("merges are nested too deeply")
	}
	var merged, own []*ast.MappingValueNode
	for _, pair := range mapping.Values {
		if !pair.Key.IsMergeKey() {
			own = append(own, pair)
			continue
		}
		base, err := d.resolve(pair.Value)
		if err != nil {
			return nil, err
		}
		if merged, err = d.pairs(base, depth+1); err != nil {
			return nil, err
		}
	}
	return append(merged, own...), nil
}

func (d *decoder) mapping(node ast.Node, v reflect.Value, parent string) error {
	pairs, err := d.pairs(node, 0)
	if err != nil {
		return err
	}
	spellings := map[string]string{}
	for _, pair := range pairs {
		name := pair.Key.GetToken().Value
		key := strings.TrimPrefix(parent+"."+name, ".")
		if v.Kind() == reflect.Map {
			err = d.mapEntry(pair, v, key, spellings)
		} else if field, unknown := fieldNamed(v, name); unknown != nil {
			err = locate(unknown, pair.Key, parent)
		} else {
			err = d.decode(pair.Value, field, key)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// mapEntry adds a pair to m. The parser refuses a key that is repeated in one
// spelling; spellings finds the others, such as 10 and 0xa.
func (d *decoder) mapEntry(pair *ast.MappingValueNode, m reflect.Value, key string, spellings map[string]string) error {
	k, v := reflect.New(m.Type().Key()).Elem(), reflect.New(m.Type().Elem()).Elem()
	if err := d.decode(pair.Key, k, key); err != nil {
		return err
	}
	meant, typed := fmt.Sprint(k), pair.Key.GetToken().Value
	if earlier, ok := spellings[meant]; ok && earlier != typed {
		return locate(fmt.Errorf("this key is already defined, as %s", earlier), pair.Key, key)
	}
	spellings[meant] = typed
	if err := d.decode(pair.Value, v, key); err != nil {
		return err
	}
	if m.IsNil() {
		m.Set(reflect.MakeMap(m.Type()))
	}
	m.SetMapIndex(k, v)
	return nil
}

func fieldNamed(v reflect.Value, name string) (reflect.Value, error) {
	var names []string
	for _, field := range reflect.VisibleFields(v.Type()) {
		if tag := field.Tag.Get("yaml"); tag != "" && tag == name {
			return v.FieldByIndex(field.Index), nil
		} else if tag != "" {
			names = append(names, tag)
		}
	}
	return reflect.Value{}, fmt.Errorf("unknown key %q; the nearest is %q", name, suggest.Nearest(name, names))
}

// scalar sets v from the value as it was typed, not as YAML would convert it.
func scalar(node ast.Node, v reflect.Value) error {
	if _, ok := node.(ast.ScalarNode); !ok {
		return errors.New("expected a single value; quote it if it starts with [ or {")
	}
	text := node.GetToken().Value
	if block, ok := node.(*ast.LiteralNode); ok {
		text = block.Value.Value
	}
	if text = strings.TrimSpace(text); strings.ContainsFunc(text, unicode.IsControl) {
		return errors.New("the value has a line break, a tab or another control character in it")
	}
	// A word processor curls quotes, which YAML would then keep as part of the value.
	if node.GetToken().Type == token.StringType && strings.IndexAny(text, "“”„‘’") == 0 {
		return errors.New(`the value starts with a curly quote: use " or '`)
	}
	if u, ok := reflect.TypeAssert[encoding.TextUnmarshaler](v.Addr()); ok {
		return u.UnmarshalText([]byte(text))
	}
	switch {
	case v.Type() == reflect.TypeFor[time.Duration]():
		duration, err := quantity.ParseDuration(text)
		v.SetInt(int64(duration))
		return err
	case v.Type() == reflect.TypeFor[ipfix.Element]():
		id, err := element.Parse(text)
		v.SetUint(uint64(id))
		return err
	case v.Kind() == reflect.Bool:
		i := slices.Index([]string{"true", "false", "yes", "no", "on", "off"}, strings.ToLower(text))
		if i < 0 {
			return fmt.Errorf("%q is not true or false", text)
		}
		v.SetBool(i%2 == 0)
	case v.CanInt():
		n, err := wholeNumber(text, v.Type().Bits()-1)
		v.SetInt(int64(n))
		return err
	case v.CanUint():
		n, err := wholeNumber(text, v.Type().Bits())
		v.SetUint(n)
		return err
	default:
		v.SetString(text)
	}
	return nil
}

// wholeNumber reads decimal or hexadecimal. A leading zero does not mean octal.
func wholeNumber(text string, bits int) (uint64, error) {
	digits, base := strings.ReplaceAll(strings.ToLower(text), "_", ""), 10
	if hex, ok := strings.CutPrefix(digits, "0x"); ok {
		digits, base = hex, 16
	} else if whole, fraction, _ := strings.Cut(digits, "."); fraction == "0" { // as JSON writers have it; 250.000 is ambiguous
		digits = whole
	}
	n, err := strconv.ParseUint(digits, base, bits)
	if err != nil {
		return 0, fmt.Errorf("%q is not a whole number from 0 to %d", text, uint64(1)<<bits-1)
	}
	return n, nil
}
