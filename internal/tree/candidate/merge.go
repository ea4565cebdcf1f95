package candidate

import (
	"encoding/json"
	"maps"
	"slices"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// merge merges a well-formed JSON value into the node at a cursor. It accepts RFC 7951, and also the looser JSON that
// gnmic sends, which has no module names and may or may not quote numbers.
func (c *Candidate) merge(at cursor, value json.RawMessage) error {
	switch {
	case !at.node.Config:
		return invalidf("%s is state, which is read-only", at.node.Name)
	case at.node.Leaf != nil:
		return mergeLeaf(at, value)
	case len(at.node.Keys) > 0 && !at.isEntry():
		return c.mergeList(at, value)
	}
	return c.mergeObject(at, value)
}

// mergeObject merges a JSON object into a container or a list entry.
func (c *Candidate) mergeObject(at cursor, value json.RawMessage) error {
	members, ok := parseObject(value)
	if !ok {
		return invalidf("the value of /%s must be a JSON object", at.node.Name)
	}
	for _, name := range slices.Sorted(maps.Keys(members)) {
		child, err := at.node.Child(name)
		if err != nil {
			if isInConfigContainer(at.node, name) {
				return invalidf("%s belongs inside \"config\"", name)
			}
			return invalidf("%v", err)
		}
		if err := c.merge(cursor{node: child, row: at.row}, members[name]); err != nil {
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

// mergeList merges a JSON array of entries into a list. An entry gives each key as a member, or inside "config".
func (c *Candidate) mergeList(at cursor, value json.RawMessage) error {
	var entries []json.RawMessage
	if err := json.Unmarshal(value, &entries); err != nil || entries == nil {
		return invalidf("%s needs its keys %q in the path, or an array of entries", at.node.Name, at.node.Keys)
	}
	for _, entry := range entries {
		members, _ := parseObject(entry)
		config, _ := parseObject(members["config"])
		keys := make([]string, len(at.node.Keys))
		for i, name := range at.node.Keys {
			key, _ := parseScalar(members[name])
			if key == "" {
				key, _ = parseScalar(config[name])
			}
			if key == "" {
				return invalidf("an entry of %s lacks its key %s", at.node.Name, name)
			}
			keys[i] = key
		}
		atEntry, err := c.enter(at, keys)
		if err != nil {
			return err
		}
		if err := c.merge(atEntry, entry); err != nil {
			return err
		}
	}
	return nil
}

// mergeLeaf sets a leaf or a leaf-list. It refuses to change a list key.
func mergeLeaf(at cursor, raw json.RawMessage) error {
	leaf := at.node.Leaf
	value, err := parseLeaf(at.node, raw)
	if err != nil {
		return err
	}
	if leaf.ListKey() != nil {
		if key, _ := leaf.Read(at.row); !key.Equal(value) {
			return invalidf("%s is %s in the value, but %s as the key",
				at.node.Name, leaf.AppendJSON(nil, value), leaf.AppendJSON(nil, key))
		}
	}
	leaf.Write(at.row, &value)
	return nil
}
