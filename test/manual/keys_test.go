package manual

import (
	"encoding"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// keysOf lists the keys below a type, such as "ipfix" and "ipfix.tls.cert".
func keysOf(t reflect.Type, prefix string) (keys []string) {
	for t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice || t.Kind() == reflect.Map {
		t = t.Elem()
	}
	if t.Kind() != reflect.Struct || reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()) {
		return nil
	}
	for _, field := range reflect.VisibleFields(t) {
		if tag := field.Tag.Get("yaml"); tag != "" {
			keys = append(append(keys, prefix+tag), keysOf(field.Type, prefix+tag+".")...)
		}
	}
	return keys
}

var (
	keyTable = regexp.MustCompile("(?m)^\\| Key (?:under `(\\S+)` \\||\\| Flag ).*\n\\|-.*\n((?:\\|.*\n)+)")
	code     = regexp.MustCompile("`([^`]+)`")
	word     = regexp.MustCompile(`[\w-]+`)
)

// documentedKeys returns each key in the first column of a table of keys, with the
// words that are set as code in its row.
func documentedKeys(t *testing.T) map[string][]string {
	t.Helper()
	rows := map[string][]string{}
	for _, page := range pages(t) {
		for _, table := range keyTable.FindAllStringSubmatch(page, -1) {
			for row := range strings.Lines(table[2]) {
				first, rest, _ := strings.Cut(row[1:], "|")
				words := word.FindAllString(strings.Join(code.FindAllString(rest, -1), " "), -1)
				var key string
				for _, name := range code.FindAllStringSubmatch(first, -1) {
					if strings.HasPrefix(name[1], ".") { // a sibling of the one before
						key = key[:strings.LastIndex(key, ".")] + name[1]
					} else {
						key = strings.TrimPrefix(table[1]+"."+name[1], ".")
					}
					rows[key] = append(rows[key], words...)
				}
			}
		}
	}
	return rows
}

func TestReferenceHasEveryKey(t *testing.T) {
	keys, rows := keysOf(reflect.TypeFor[config.Config](), ""), documentedKeys(t)
	for documented := range rows {
		if !slices.Contains(keys, documented) {
			t.Errorf("the manual has the key %s, which does not exist", documented)
		}
	}
	for _, key := range keys {
		found := false
		for documented, words := range rows {
			// A key has a row, or its children have, or the row of a parent names it.
			found = found || documented == key || strings.HasPrefix(documented, key+".") ||
				strings.HasPrefix(key, documented+".") && slices.Contains(words, key[strings.LastIndex(key, ".")+1:])
		}
		if !found {
			t.Errorf("the manual lacks the key %s", key)
		}
	}
}
