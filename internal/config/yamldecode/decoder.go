package yamldecode

import (
	"encoding"
	"errors"
	"fmt"
	"reflect"
	"strings"

	"github.com/goccy/go-yaml/ast"

	"github.com/ioam-gateway/ioam-gateway/internal/suggest"
)

const (
	// maxValues caps the nodes that one file may visit, since aliases can expand a small
	// file exponentially.
	maxValues = 500_000
	// maxMergeDepth ends the recursion of a mapping that merges itself.
	maxMergeDepth = 16
)

// A decoder walks a YAML syntax tree and sets the corresponding Go values.
type decoder struct {
	options   Options
	anchors   map[string]ast.Node // those seen so far, by name
	visited   int                 // nodes, counted against maxValues
	positions Positions
}

func newDecoder(options Options) *decoder {
	return &decoder{
		options:   options,
		anchors:   map[string]ast.Node{},
		positions: Positions{values: map[string]ast.Node{}, entries: map[string][]ast.Node{}},
	}
}

// decode sets target from node, which is the value of key, and validates target. A null
// leaves target unchanged.
func (d *decoder) decode(node ast.Node, target reflect.Value, key string) error {
	content, err := d.resolve(node)
	if err != nil {
		return withPosition(err, node, key)
	}
	if content.Type() == ast.NullType {
		return nil
	}
	d.positions.values[key] = node
	if target.Kind() == reflect.Pointer {
		target.Set(reflect.New(target.Type().Elem()))
		target = target.Elem()
	}
	_, isText := reflect.TypeAssert[encoding.TextUnmarshaler](target.Addr())
	switch kind := target.Kind(); {
	case !isText && kind == reflect.Struct:
		err = d.decodeStruct(content, target, key)
	case !isText && kind == reflect.Map:
		err = d.decodeMap(content, target, key)
	case !isText && kind == reflect.Slice:
		err = d.decodeSlice(content, target, key)
	default:
		err = d.decodeScalar(content, target)
	}
	if validator, ok := reflect.TypeAssert[Validator](target.Addr()); ok && err == nil {
		err = validator.Validate()
	}
	return withPosition(err, node, key)
}

// resolve returns the content behind a node's anchors, aliases and tags. It records the
// anchors for later aliases.
func (d *decoder) resolve(node ast.Node) (ast.Node, error) {
	for {
		d.visited++
		if d.visited > maxValues {
			return nil, fmt.Errorf("the file has more than %d values, aliases included", maxValues)
		}
		switch n := node.(type) {
		case *ast.AnchorNode:
			d.anchors[n.Name.GetToken().Value] = n.Value
			node = n.Value
		case *ast.AliasNode:
			name := n.Value.GetToken().Value
			node = d.anchors[name]
			if node == nil {
				return nil, fmt.Errorf("no anchor &%s comes before this alias", name)
			}
		case *ast.TagNode:
			node = n.Value
		default:
			return node, nil
		}
	}
}

// decodeSlice replaces target with the entries of a sequence.
func (d *decoder) decodeSlice(node ast.Node, target reflect.Value, key string) error {
	sequence, ok := node.(*ast.SequenceNode)
	if !ok {
		return errors.New("expected a list")
	}
	entries := sequence.Values
	if limit, ok := d.options.MaxEntries[key]; ok && len(entries) > limit {
		return fmt.Errorf("there are more than %d %s", limit, key)
	}
	d.positions.entries[key] = entries
	target.Set(reflect.MakeSlice(target.Type(), len(entries), len(entries)))
	for i, entry := range entries {
		if entry.Type() == ast.NullType {
			return withPosition(errors.New("the list has an empty entry"), entry, key)
		}
		if err := d.decode(entry, target.Index(i), key); err != nil {
			return err
		}
	}
	return nil
}

// decodeStruct sets the fields of target that a mapping names.
func (d *decoder) decodeStruct(node ast.Node, target reflect.Value, key string) error {
	pairs, err := d.mergedPairs(node, 0)
	if err != nil {
		return err
	}
	for _, pair := range pairs {
		name := pair.Key.GetToken().Value
		field, err := fieldByTag(target, name)
		if err != nil {
			return withPosition(err, pair.Key, key)
		}
		if err := d.decode(pair.Value, field, joinKey(key, name)); err != nil {
			return err
		}
	}
	return nil
}

// decodeMap adds the pairs of a mapping to target.
func (d *decoder) decodeMap(node ast.Node, target reflect.Value, key string) error {
	pairs, err := d.mergedPairs(node, 0)
	if err != nil {
		return err
	}
	// The parser rejects a key that is repeated literally. spellings, by decoded key,
	// catches a key that is repeated in another spelling, such as 10 and 0xa.
	spellings := map[string]string{}
	for _, pair := range pairs {
		spelling := pair.Key.GetToken().Value
		pairKey := joinKey(key, spelling)

		mapKey := reflect.New(target.Type().Key()).Elem()
		if err := d.decode(pair.Key, mapKey, pairKey); err != nil {
			return err
		}
		canonical := fmt.Sprint(mapKey)
		if earlier, ok := spellings[canonical]; ok && earlier != spelling {
			return withPosition(fmt.Errorf("this key is already defined, as %s", earlier), pair.Key, pairKey)
		}
		spellings[canonical] = spelling

		mapValue := reflect.New(target.Type().Elem()).Elem()
		if err := d.decode(pair.Value, mapValue, pairKey); err != nil {
			return err
		}
		if target.IsNil() {
			target.Set(reflect.MakeMap(target.Type()))
		}
		target.SetMapIndex(mapKey, mapValue)
	}
	return nil
}

// mergedPairs returns the pairs that "<<" merges into a mapping, followed by the mapping's
// own, which therefore override them. depth counts the merges that led to node.
func (d *decoder) mergedPairs(node ast.Node, depth int) ([]*ast.MappingValueNode, error) {
	mapping, ok := node.(*ast.MappingNode)
	if !ok {
		return nil, errors.New(`expected keys with values, each as "key: value"`)
	}
	if depth > maxMergeDepth {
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
		merged, err = d.mergedPairs(base, depth+1)
		if err != nil {
			return nil, err
		}
	}
	return append(merged, own...), nil
}

// joinKey returns the path of the key name inside parent, which is "" at the root.
func joinKey(parent, name string) string { return strings.TrimPrefix(parent+"."+name, ".") }

// fieldByTag returns the field whose `yaml` tag is name. It includes the fields of embedded
// structs.
func fieldByTag(structValue reflect.Value, name string) (reflect.Value, error) {
	var tags []string
	for _, field := range reflect.VisibleFields(structValue.Type()) {
		tag := field.Tag.Get("yaml")
		if tag == "" {
			continue
		}
		if tag == name {
			return structValue.FieldByIndex(field.Index), nil
		}
		tags = append(tags, tag)
	}
	return reflect.Value{}, fmt.Errorf("unknown key %q; the nearest is %q", name, suggest.Nearest(name, tags))
}
