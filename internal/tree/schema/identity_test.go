package schema_test

import (
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/openconfig/ygot/ygot"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

func TestKeysAreEscaped(t *testing.T) {
	id := schema.ListOf((*gen.Flow)(nil)).Identify(`a,b\]`, "::/0", "::/0")
	if want := `a\,b\\],::/0,::/0`; id.Subject != want {
		t.Errorf("subject is %s, want %s", id.Subject, want)
	}
	parsed, err := ygot.StringToStructuredPath(id.Path())
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(id.Elems()[1].GetKey(), parsed.GetElem()[1].GetKey()); diff != "" {
		t.Errorf("ygot reads other keys from %s:\n%s", id.Path(), diff)
	}
}
