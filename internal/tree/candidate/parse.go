package candidate

import (
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// The limits on one configured leaf.
const (
	maxValueBytes     = 1024
	maxLeafListValues = 64
)

// parseObject returns the members of a JSON object, with the module's prefix removed from their names.
func parseObject(value json.RawMessage) (members map[string]json.RawMessage, ok bool) {
	var given map[string]json.RawMessage
	if err := json.Unmarshal(value, &given); err != nil || given == nil {
		return nil, false
	}
	members = make(map[string]json.RawMessage, len(given))
	// Sorting makes the result deterministic if a name appears both with and without the prefix.
	for _, name := range slices.Sorted(maps.Keys(given)) {
		members[strings.TrimPrefix(name, schema.Module+":")] = given[name]
	}
	return members, true
}

// isEmptyObject reports whether value is {} or null.
func isEmptyObject(value json.RawMessage) bool {
	var members map[string]json.RawMessage
	err := json.Unmarshal(value, &members)
	return err == nil && len(members) == 0
}

// parseScalar returns the text of a JSON string, number or boolean.
func parseScalar(value json.RawMessage) (text string, ok bool) {
	if len(value) == 0 {
		return "", false
	}
	switch value[0] {
	case '{', '[', 'n': // an object, an array or null
		return "", false
	case '"':
		err := json.Unmarshal(value, &text)
		return text, err == nil
	}
	return string(value), true
}

// parseLeaf parses the JSON value of a leaf node. A leaf-list takes an array, or a single value.
func parseLeaf(node *schema.Node, raw json.RawMessage) (schema.Value, error) {
	if node.Leaf.Kind != schema.Strings {
		return parseItem(node, raw)
	}
	var items []json.RawMessage
	if raw[0] != '[' {
		items = append(items, raw)
	} else if err := json.Unmarshal(raw, &items); err != nil {
		return schema.Value{}, invalidf("%s: %v", node.Name, err)
	}
	var values []string
	for _, item := range items {
		value, err := parseItem(node, item)
		if err != nil {
			return schema.Value{}, err
		}
		if len(values) == maxLeafListValues {
			return schema.Value{}, invalidf("%s has more than %d values", node.Name, maxLeafListValues)
		}
		values = append(values, value.String)
	}
	return schema.Value{Strings: values}, nil
}

// parseItem parses a JSON scalar as the value of a leaf, or as one value of a leaf-list.
func parseItem(node *schema.Node, item json.RawMessage) (schema.Value, error) {
	text, ok := parseScalar(item)
	if !ok {
		return schema.Value{}, invalidf("%s takes a string or a number, not %.40s", node.Name, item)
	}
	return parseValue(node.Leaf, text)
}

// parseValue parses text as a value of the leaf's type. One value of a leaf-list is returned in String.
func parseValue(leaf *schema.Leaf, text string) (value schema.Value, err error) {
	name := leaf.Path[len(leaf.Path)-1]
	if len(text) > maxValueBytes {
		return value, invalidf("%s is longer than %d bytes", name, maxValueBytes)
	}
	switch leaf.Kind {
	case schema.Uint:
		value.Uint, err = strconv.ParseUint(text, 10, leaf.Bits)
	case schema.Int:
		value.Int, err = strconv.ParseInt(text, 10, leaf.Bits)
	case schema.Bool:
		value.Bool, err = strconv.ParseBool(text)
	case schema.Enum:
		value.String = strings.ToUpper(strings.TrimPrefix(text, schema.Module+":"))
		if names := leaf.EnumNames(); !slices.Contains(names, value.String) {
			return value, invalidf("%s is %q, not one of %s", name, text, strings.Join(names, ", "))
		}
	default:
		value.String = text
	}
	if err != nil {
		return value, invalidf("%s is %q, which is no %s", name, text, leaf.Type)
	}
	return value, nil
}
