package schema_test

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

func TestModuleIsDescribed(t *testing.T) {
	text, err := os.ReadFile("../../../yang/ioam-gateway.yang")
	if err != nil {
		t.Fatal(err)
	}
	_, revisions, _ := strings.Cut(string(text), "\n  revision ")
	if !strings.HasPrefix(revisions, schema.Revision) || !strings.Contains(string(text), schema.Organization) {
		t.Error("Revision and Organization must be the module's")
	}
	identifiers := []string{"namespace-id", "node-id", "leafref", "uint64", "uint32", "uint16", "uint8"}
	for _, list := range schema.Lists() {
		if list.Description == "" {
			t.Errorf("%s has no description", list.Name)
		}
		for _, leaf := range list.Leaves {
			if leaf.Description == "" {
				t.Errorf("%s/%s has no description", list.Name, leaf.Name)
			}
			if leaf.Bits > 0 && leaf.Units == "" && !slices.Contains(identifiers, leaf.Type) {
				t.Errorf("%s/%s has no units", list.Name, leaf.Name)
			}
		}
	}
}
