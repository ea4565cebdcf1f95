package candidate

import (
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// merge merges a valid JSON value into a place. It takes RFC 7951, and the looser
// JSON that gnmic sends: no module names, and numbers with or without quotes.
func (d *Candidate) merge(at place, value json.RawMessage) error {
	switch {
	case !at.node.Config:
		return invalid("%s is state, which is read-only", at.node.Name)
	case at.node.Leaf != nil:
		return mergeLeaf(at, value)
	case len(at.node.Keys) > 0 && !at.isEntry():
		return d.mergeList(at, value)
	}
	members, ok := object(value)
	if !ok {
		return invalid("the value of /%s must be a JSON object", at.node.Name)
	}
	for _, name := range slices.Sorted(maps.Keys(members)) {
		child, err := at.node.Child(name)
		if err != nil && isInConfigContainer(at.node, name) {
			return invalid("%s belongs inside \"config\"", name)
		} else if err != nil {
			return invalid("%v", err)
		}
		if err := d.merge(place{child, at.row}, members[name]); err != nil {
			return err
		}
	}
	return nil
}

// isInConfigContainer reports whether node has the descendant config/name.
func isInConfigContainer(node *schema.Node, name string) bool {
	config, err := node.Child("config")
	if err != nil {
		return false
	}
	_, err = config.Child(name)
	return err == nil
}

// object returns the members of a JSON object, without the module's prefix.
func object(value json.RawMessage) (map[string]json.RawMessage, bool) {
	var given map[string]json.RawMessage
	if json.Unmarshal(value, &given) != nil || given == nil {
		return nil, false
	}
	members := make(map[string]json.RawMessage, len(given))
	for _, name := range slices.Sorted(maps.Keys(given)) { // for a name in both spellings
		members[strings.TrimPrefix(name, schema.Module+":")] = given[name]
	}
	return members, true
}

func (d *Candidate) mergeList(at place, value json.RawMessage) error {
	var entries []json.RawMessage
	if json.Unmarshal(value, &entries) != nil || entries == nil {
		return invalid("%s needs its keys %q in the path, or an array of entries", at.node.Name, at.node.Keys)
	}
	for _, entry := range entries {
		members, _ := object(entry)
		config, _ := object(members["config"])
		keys := make([]string, len(at.node.Keys))
		for i, name := range at.node.Keys {
			if keys[i], _ = scalar(members[name]); keys[i] == "" {
				keys[i], _ = scalar(config[name])
			}
			if keys[i] == "" {
				return invalid("an entry of %s lacks its key %s", at.node.Name, name)
			}
		}
		inside, err := d.enter(at, keys)
		if err != nil {
			return err
		}
		if err := d.merge(inside, entry); err != nil {
			return err
		}
	}
	return nil
}

func mergeLeaf(at place, raw json.RawMessage) error {
	leaf := at.node.Leaf
	items := []json.RawMessage{raw}
	if leaf.Kind == schema.Strings && raw[0] == '[' {
		items = nil
		if err := json.Unmarshal(raw, &items); err != nil {
			return invalid("%s: %v", at.node.Name, err)
		}
	}
	var value schema.Value
	for _, item := range items {
		text, ok := scalar(item)
		if !ok {
			return invalid("%s takes a string or a number, not %.40s", at.node.Name, item)
		}
		parsed, err := parseValue(leaf, text)
		if err != nil {
			return err
		}
		if leaf.Kind != schema.Strings {
			value = parsed
		} else if value.Strings = append(value.Strings, text); len(value.Strings) > maxItems {
			return invalid("%s has more than %d values", at.node.Name, maxItems)
		}
	}
	if old, _ := leaf.Read(at.row); leaf.ListKey() != nil && !old.Equal(value) {
		return invalid("%s is %s in the value, but %s as the key", at.node.Name, leaf.AppendJSON(nil, value), leaf.AppendJSON(nil, old))
	}
	leaf.Write(at.row, &value)
	return nil
}

// scalar returns the text of a JSON string, number or boolean.
func scalar(value json.RawMessage) (text string, ok bool) {
	switch {
	case len(value) == 0 || strings.ContainsRune("{[n", rune(value[0])):
		return "", false
	case value[0] == '"':
		err := json.Unmarshal(value, &text)
		return text, err == nil
	}
	return string(value), true
}

// Caps on one configured leaf.
const (
	maxText  = 1024
	maxItems = 64
)

// parseValue reads a value of the leaf's type.
func parseValue(l *schema.Leaf, text string) (v schema.Value, err error) {
	name := l.Path[len(l.Path)-1]
	if len(text) > maxText {
		return v, invalid("%s is longer than %d bytes", name, maxText)
	}
	switch l.Kind {
	case schema.Uint:
		v.Uint, err = strconv.ParseUint(text, 10, l.Bits)
	case schema.Int:
		v.Int, err = strconv.ParseInt(text, 10, l.Bits)
	case schema.Bool:
		v.Bool, err = strconv.ParseBool(text)
	case schema.Enum:
		if v.String = strings.ToUpper(strings.TrimPrefix(text, schema.Module+":")); !slices.Contains(l.Names(), v.String) {
			return v, invalid("%s is %q, not one of %s", name, text, strings.Join(l.Names(), ", "))
		}
	default:
		v.String = text
	}
	if err != nil {
		return v, invalid("%s is %q, which is no %s", name, text, l.Type)
	}
	return v, nil
}
