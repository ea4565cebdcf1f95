package gnmi

import (
	"slices"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

// Notifications are written straight to the wire format, from paths encoded
// once: building messages to marshal costs several allocations for each leaf.
// These are the field numbers of gnmi.proto.
const (
	responseUpdate = 1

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
}

// A notice is the content of one notification, which is about one row.
type notice struct {
	row  *tree.Row
	time int64
	// gone says that the row was deleted. Of its leaves, those in deletes are
	// named, unless they are all of them.
	gone             bool
	updates, deletes tree.LeafSet
	duplicates       uint32
}

// leafPaths holds the encoded path of each leaf below its row.
var leafPaths = func() [][][]byte {
	paths := make([][][]byte, len(tree.Lists()))
	for i, list := range tree.Lists() {
		for _, leaf := range list.Leaves {
			var b []byte
			for _, name := range leaf.Path {
				b, _ = appendElem(b, tree.Step{Name: name}, nil)
			}
			paths[i] = append(paths[i], b)
		}
	}
	return paths
}()

// appendNotification appends the fields of a Notification. The row's keys are in
// the prefix, where gnmic and Telegraf turn them into tags.
func (f *form) appendNotification(b []byte, n *notice) []byte {
	list := n.row.List
	b = appendVarint(b, notificationTimestamp, uint64(n.time))

	// A delete needs a path, so that of a whole row keeps the row's own element.
	wholeRow := n.gone && n.deletes == list.AllLeaves()
	steps, keys := list.Steps, n.row.Keys
	if wholeRow {
		steps = steps[:len(steps)-1]
	}
	b, prefix := begin(b, notificationPrefix)
	if f.origin != "" {
		b = appendString(b, pathOrigin, f.origin)
	}
	for _, step := range steps {
		b, keys = appendElem(b, step, keys)
	}
	if f.target != "" {
		b = appendString(b, pathTarget, f.target)
	}
	b = end(b, prefix)

	if wholeRow {
		b, path := begin(b, notificationDelete)
		b, _ = appendElem(b, list.Steps[len(steps)], keys)
		return end(b, path)
	}
	paths := leafPaths[list.Index]
	for leaf := range n.updates.In(list) {
		value, _ := leaf.Read(n.row)
		var update, val int
		b, update = begin(b, notificationUpdate)
		b = appendBytes(b, updatePath, paths[leaf.Index])
		b, val = begin(b, updateVal)
		b = end(f.appendValue(b, leaf, value), val)
		if n.duplicates > 0 {
			b = appendVarint(b, updateDuplicates, uint64(n.duplicates))
		}
		b = end(b, update)
	}
	for leaf := range n.deletes.In(list) {
		b = appendBytes(b, notificationDelete, paths[leaf.Index])
	}
	return b
}

// appendElem appends one element of a Path, and returns the keys left over.
func appendElem(b []byte, step tree.Step, keys []string) ([]byte, []string) {
	b, elem := begin(b, pathElem)
	b = appendString(b, elemName, step.Name)
	for i, name := range step.Keys {
		var key int
		b, key = begin(b, elemKey)
		b = end(appendString(appendString(b, mapKey, name), mapValue, keys[i]), key)
	}
	return end(b, elem), keys[len(step.Keys):]
}

// appendValue appends the field of a TypedValue (Section 2.3).
func (f *form) appendValue(b []byte, leaf *tree.Leaf, v tree.Value) []byte {
	switch {
	case f.encoding == pb.Encoding_JSON:
		b, at := begin(b, valJSON)
		return end(leaf.AppendJSON(b, v), at)
	case f.encoding == pb.Encoding_JSON_IETF:
		b, at := begin(b, valJSONIETF)
		return end(leaf.AppendRFC7951(b, v), at)
	case leaf.Kind == tree.Uint:
		return appendVarint(b, valUint, v.Uint)
	case leaf.Kind == tree.Int:
		return appendVarint(b, valInt, uint64(v.Int))
	case leaf.Kind == tree.Bool:
		return appendVarint(b, valBool, protowire.EncodeBool(v.Bool))
	case leaf.Kind == tree.Strings:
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

func appendBytes(b []byte, field protowire.Number, v []byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(b, field, protowire.BytesType), v)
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
