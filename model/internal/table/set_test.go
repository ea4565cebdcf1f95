package table

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/model/internal/wire"
)

type testDefinition = Definition[string, uint64, *gen.Node]

func completeDefinition() testDefinition {
	return testDefinition{
		CatchAll:  "other",
		Merge:     func(dst, src *uint64) { *dst += *src },
		Create:    func(string, *uint64) (*schema.Identity, *gen.Node) { return nil, nil },
		Advance:   func(prev *gen.Node, _, _ *uint64) *gen.Node { return prev },
		Tag:       1,
		WireKey:   func(key *string, c *wire.Codec) { c.Text(key) },
		WireStats: func(n *uint64, c *wire.Codec) { c.Uint64(n) },
	}
}

// panicOfAdd returns the text of Add's panic, or "".
func panicOfAdd(set *Set, def testDefinition) (text string) {
	defer func() {
		if r := recover(); r != nil {
			text = fmt.Sprint(r)
		}
	}()
	Add(set, def, 1)
	return ""
}

func TestAddRefusesAnIncompleteDefinition(t *testing.T) {
	for field := range reflect.TypeFor[testDefinition]().Fields() {
		if field.Name == "TouchParent" {
			continue
		}
		def := completeDefinition()
		reflect.ValueOf(&def).Elem().FieldByIndex(field.Index).SetZero()
		if got := panicOfAdd(new(Set), def); !strings.HasSuffix(got, "has no "+field.Name) {
			t.Errorf("without %s, the panic is %q", field.Name, got)
		}
	}
}

func TestAddRefusesADuplicateTag(t *testing.T) {
	var set Set
	Add(&set, completeDefinition(), 1)
	if got := panicOfAdd(&set, completeDefinition()); !strings.Contains(got, "tag 1") {
		t.Errorf("the panic is %q", got)
	}
}
