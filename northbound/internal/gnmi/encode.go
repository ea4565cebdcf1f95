package gnmi

import (
	"slices"
	"strings"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// Notifications are written straight to the wire format, from paths encoded
// once: building messages to marshal costs several allocations for each leaf.
// These are the field numbers of gnmi.proto.
const (
	responseUpdate  = 1
	getNotification = 1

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

	elemName = 1
	elemKey  = 2
	mapKey   = 1
	mapValue = 2

	valString   = 1
	valInt      = 2
	valUint     = 3
	valBool     = 4
	valLeaflist = 8
	valJSON     = 10
	valJSONIETF = 11

	leaflistElement = 1
)

// A form is the way in which a client wants its notifications written.
type form struct {
	encoding       pb.Encoding
	origin, target string
	// qualified lists, each between slashes, the elements that the client spelled
	// with the module's prefix.
	qualified string
}

// A notice is the content of one notification, which is about one row.
type notice struct {
	row  *schema.Row
	time int64
	// gone says that the row was deleted. Of its leaves, those in deletes are
	// named, unless they are all of them.
	gone             bool
	updates, deletes schema.LeafSet
	duplicates       uint32
}

// leafPaths holds the encoded path of each leaf below its row.
var leafPaths = func() [][][]byte {
	paths := make([][][]byte, len(schema.Lists()))
	for i, list := range schema.Lists() {
		for _, leaf := range list.Leaves {
			paths[i] = append(paths[i], new(form).appendLeafPath(nil, leaf))
		}
	}
	return paths
}()

// appendNotification appends the fields of a Notification. The row's keys are in
// the prefix, where gnmic and Telegraf turn them into tags.
func (f *form) appendNotification(b []byte, n *notice) []byte {
	list, keys := n.row.List, n.row.Keys
	// A delete needs a path, so that of a whole row keeps the row's own element.
	if last := len(list.Steps) - 1; n.gone && n.deletes == list.AllLeaves() {
		b, path := begin(f.appendHead(b, n.time, list.Steps[:last], keys), notificationDelete)
		return end(f.appendElems(b, list.Steps[last:], keys[len(keys)-len(list.Steps[last].Keys):]), path)
	}
	b = f.appendUpdates(f.appendHead(b, n.time, list.Steps, keys), nil, n)
	for leaf := range n.deletes.In(list) {
		b = f.appendPath(b, notificationDelete, nil, leaf)
	}
	return b
}

// appendHead appends a Notification's timestamp and prefix.
func (f *form) appendHead(b []byte, time int64, steps []schema.Step, keys []string) []byte {
	b, prefix := begin(appendVarint(b, notificationTimestamp, uint64(time)), notificationPrefix)
	if f.origin != "" {
		b = appendString(b, pathOrigin, f.origin)
	}
	b = f.appendElems(b, steps, keys)
	if f.target != "" {
		b = appendString(b, pathTarget, f.target)
	}
	return end(b, prefix)
}

// appendUpdates appends a notice's updates. entry is the encoded path from the
// prefix to the row.
func (f *form) appendUpdates(b, entry []byte, n *notice) []byte {
	for leaf := range n.updates.In(n.row.List) {
		value, _ := leaf.Read(n.row)
		var update, val int
		b, update = begin(b, notificationUpdate)
		b, val = begin(f.appendPath(b, updatePath, entry, leaf), updateVal)
		b = end(f.appendValue(b, leaf, value), val)
		if n.duplicates > 0 {
			b = appendVarint(b, updateDuplicates, uint64(n.duplicates))
		}
		b = end(b, update)
	}
	return b
}

func (f *form) appendPath(b []byte, field protowire.Number, entry []byte, leaf *schema.Leaf) []byte {
	b, path := begin(b, field)
	if b = append(b, entry...); f.qualified != "" {
		return end(f.appendLeafPath(b, leaf), path)
	}
	return end(append(b, leafPaths[leaf.List.Index][leaf.Index]...), path)
}

func (f *form) appendLeafPath(b []byte, leaf *schema.Leaf) []byte {
	for _, name := range leaf.Path {
		b = f.appendElems(b, []schema.Step{{Name: name}}, nil)
	}
	return b
}

// appendElems appends elements of a Path, which take their keys from the start of
// keys.
func (f *form) appendElems(b []byte, steps []schema.Step, keys []string) []byte {
	for _, step := range steps {
		name := step.Name
		if f.qualified != "" && strings.Contains(f.qualified, "/"+name+"/") {
			name = schema.Module + ":" + name
		}
		var elem, key int
		b, elem = begin(b, pathElem)
		b = appendString(b, elemName, name)
		for _, name := range step.Keys {
			b, key = begin(b, elemKey)
			b = end(appendString(appendString(b, mapKey, name), mapValue, keys[0]), key)
			keys = keys[1:]
		}
		b = end(b, elem)
	}
	return b
}

// appendValue appends the field of a TypedValue (Section 2.3).
func (f *form) appendValue(b []byte, leaf *schema.Leaf, v schema.Value) []byte {
	switch {
	case f.encoding == pb.Encoding_JSON:
		b, at := begin(b, valJSON)
		return end(leaf.AppendJSON(b, v), at)
	case f.encoding == pb.Encoding_JSON_IETF:
		b, at := begin(b, valJSONIETF)
		return end(leaf.AppendRFC7951(b, v), at)
	case leaf.Kind == schema.Uint:
		return appendVarint(b, valUint, v.Uint)
	case leaf.Kind == schema.Int:
		return appendVarint(b, valInt, uint64(v.Int))
	case leaf.Kind == schema.Bool:
		return appendVarint(b, valBool, protowire.EncodeBool(v.Bool))
	case leaf.Kind == schema.Strings:
		b, array := begin(b, valLeaflist)
		for _, s := range v.Strings {
			var element int
			b, element = begin(b, leaflistElement)
			b = end(appendString(b, valString, s), element)
		}
		return end(b, array)
	}
	return appendString(b, valString, v.String)
}

func appendVarint(b []byte, field protowire.Number, v uint64) []byte {
	return protowire.AppendVarint(protowire.AppendTag(b, field, protowire.VarintType), v)
}

func appendString(b []byte, field protowire.Number, s string) []byte {
	return protowire.AppendString(protowire.AppendTag(b, field, protowire.BytesType), s)
}

// begin opens a length-delimited field, and returns where its content starts.
func begin(b []byte, field protowire.Number) ([]byte, int) {
	b = append(protowire.AppendTag(b, field, protowire.BytesType), 0)
	return b, len(b)
}

// end closes the field whose content begins at start.
func end(b []byte, start int) []byte {
	n := len(b) - start
	if n < 0x80 {
		b[start-1] = byte(n)
		return b
	}
	var length [10]byte
	return slices.Replace(b, start-1, start, protowire.AppendVarint(length[:0], uint64(n))...)
}
