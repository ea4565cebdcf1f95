// This file writes gNMI notifications straight to the protobuf wire format. Building
// pb.Notification messages for proto.Marshal costs several allocations for each leaf, and a
// window can change every leaf of every row. Appending to a reused buffer, from leaf paths
// that are encoded once, costs none for a leaf.
//
// TestNotificationsEqualYgots holds this code to the libraries: it decodes the bytes of
// random rows with proto.Unmarshal, and compares the result with ygot.TogNMINotifications.
// TestJSONIETFValuesEqualYgots compares JSON_IETF values with ygot.Marshal7951.

package gnmi

import (
	"strings"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// Field numbers of gnmi.proto, each named after its message and its field.
const (
	subscribeResponseUpdate = 1
	getResponseNotification = 1

	notificationTimestamp = 1
	notificationPrefix    = 2
	notificationUpdate    = 4
	notificationDelete    = 5

	updatePath       = 1
	updateVal        = 3
	updateDuplicates = 4

	pathOrigin = 2
	pathElem   = 3
	pathTarget = 4

	pathElemName  = 1
	pathElemKey   = 2
	mapEntryKey   = 1
	mapEntryValue = 2

	typedValueString   = 1
	typedValueInt      = 2
	typedValueUint     = 3
	typedValueBool     = 4
	typedValueLeaflist = 8
	typedValueJSON     = 10
	typedValueJSONIETF = 11

	scalarArrayElement = 1
)

// A format says how a client wants its notifications written. Formats are comparable.
type format struct {
	encoding pb.Encoding
	// origin and target are echoed from the request.
	origin, target string
	// qualified lists the path elements that the client wrote with the module's prefix, and
	// that responses therefore write the same way. Each name stands between two slashes.
	qualified string
}

// A notification is the content of one pb.Notification, which is about one row.
type notification struct {
	row       *schema.Row
	timestamp int64
	// rowDeleted is true if the whole row was deleted. The notification then deletes the
	// row's path if deletes has all of the row's leaves, and otherwise each leaf in deletes.
	rowDeleted       bool
	updates, deletes schema.LeafSet
	duplicates       uint32
}

// encodedLeafPaths holds the encoded, unqualified path from a row to each of its leaves, by
// List.Index and Leaf.Index.
var encodedLeafPaths = func() [][][]byte {
	var unqualified format
	paths := make([][][]byte, len(schema.Lists()))
	for i, list := range schema.Lists() {
		for _, leaf := range list.Leaves {
			paths[i] = append(paths[i], unqualified.appendLeafElems(nil, leaf))
		}
	}
	return paths
}()

// appendNotification appends the fields of a Notification. It puts the row's keys in the
// prefix, where gnmic and Telegraf turn them into tags.
func (f *format) appendNotification(b []byte, n *notification) []byte {
	list := n.row.List
	if n.rowDeleted && n.deletes == list.AllLeaves() {
		return f.appendRowDelete(b, n)
	}
	b = f.appendHeader(b, n.timestamp, list.Steps, n.row.Keys)
	b = f.appendUpdates(b, nil, n)
	for leaf := range n.deletes.In(list) {
		b = f.appendLeafPath(b, notificationDelete, nil, leaf)
	}
	return b
}

// appendRowDelete appends the fields of a Notification that deletes a whole row. A delete
// needs a path, so the row's own element goes there, and the prefix ends before it.
func (f *format) appendRowDelete(b []byte, n *notification) []byte {
	steps := n.row.List.Steps
	keys := n.row.Keys
	last := len(steps) - 1
	ownKeys := keys[len(keys)-len(steps[last].Keys):]

	b = f.appendHeader(b, n.timestamp, steps[:last], keys)
	b, path := beginField(b, notificationDelete)
	b = f.appendElems(b, steps[last:], ownKeys)
	return endField(b, path)
}

// appendHeader appends a Notification's timestamp, and a prefix made of steps and keys.
func (f *format) appendHeader(b []byte, timestamp int64, steps []schema.Step, keys []string) []byte {
	b = appendVarint(b, notificationTimestamp, uint64(timestamp))
	b, prefix := beginField(b, notificationPrefix)
	if f.origin != "" {
		b = appendString(b, pathOrigin, f.origin)
	}
	b = f.appendElems(b, steps, keys)
	if f.target != "" {
		b = appendString(b, pathTarget, f.target)
	}
	return endField(b, prefix)
}

// appendUpdates appends an Update for each leaf in n.updates. rowPath is the encoded path
// from the Notification's prefix to the row.
func (f *format) appendUpdates(b, rowPath []byte, n *notification) []byte {
	for leaf := range n.updates.In(n.row.List) {
		value, _ := leaf.Read(n.row)
		var update, val int
		b, update = beginField(b, notificationUpdate)
		b = f.appendLeafPath(b, updatePath, rowPath, leaf)
		b, val = beginField(b, updateVal)
		b = f.appendValue(b, leaf, value)
		b = endField(b, val)
		if n.duplicates > 0 {
			b = appendVarint(b, updateDuplicates, uint64(n.duplicates))
		}
		b = endField(b, update)
	}
	return b
}

// appendLeafPath appends a field of type Path: rowPath, and then the path to the leaf.
func (f *format) appendLeafPath(b []byte, field protowire.Number, rowPath []byte, leaf *schema.Leaf) []byte {
	b, path := beginField(b, field)
	b = append(b, rowPath...)
	if f.qualified == "" {
		b = append(b, encodedLeafPaths[leaf.List.Index][leaf.Index]...)
	} else {
		b = f.appendLeafElems(b, leaf)
	}
	return endField(b, path)
}

// appendLeafElems appends the elements of the Path from a row to one of its leaves.
func (f *format) appendLeafElems(b []byte, leaf *schema.Leaf) []byte {
	for _, name := range leaf.Path {
		b = f.appendElems(b, []schema.Step{{Name: name}}, nil)
	}
	return b
}

// appendElems appends a PathElem for each step. The steps take the values of their keys from
// the start of keys.
func (f *format) appendElems(b []byte, steps []schema.Step, keys []string) []byte {
	for _, step := range steps {
		name := step.Name
		if f.qualified != "" && strings.Contains(f.qualified, "/"+name+"/") {
			name = schema.Module + ":" + name
		}
		var elem, mapEntry int
		b, elem = beginField(b, pathElem)
		b = appendString(b, pathElemName, name)
		for _, keyName := range step.Keys {
			b, mapEntry = beginField(b, pathElemKey)
			b = appendString(b, mapEntryKey, keyName)
			b = appendString(b, mapEntryValue, keys[0])
			b = endField(b, mapEntry)
			keys = keys[1:]
		}
		b = endField(b, elem)
	}
	return b
}

// appendValue appends the one field of a TypedValue (Section 2.3).
func (f *format) appendValue(b []byte, leaf *schema.Leaf, v schema.Value) []byte {
	switch {
	case f.encoding == pb.Encoding_JSON:
		b, text := beginField(b, typedValueJSON)
		b = leaf.AppendJSON(b, v)
		return endField(b, text)
	case f.encoding == pb.Encoding_JSON_IETF:
		b, text := beginField(b, typedValueJSONIETF)
		b = leaf.AppendRFC7951(b, v)
		return endField(b, text)
	case leaf.Kind == schema.Uint:
		return appendVarint(b, typedValueUint, v.Uint)
	case leaf.Kind == schema.Int:
		return appendVarint(b, typedValueInt, uint64(v.Int))
	case leaf.Kind == schema.Bool:
		return appendVarint(b, typedValueBool, protowire.EncodeBool(v.Bool))
	case leaf.Kind == schema.Strings:
		b, array := beginField(b, typedValueLeaflist)
		for _, s := range v.Strings {
			var element int
			b, element = beginField(b, scalarArrayElement)
			b = appendString(b, typedValueString, s)
			b = endField(b, element)
		}
		return endField(b, array)
	default: // a string or an enumeration
		return appendString(b, typedValueString, v.String)
	}
}
