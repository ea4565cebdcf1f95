package normalize

import (
	"testing"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

func TestDialectNamesInAnyCase(t *testing.T) {
	for text, valid := range map[string]bool{"OST": true, "OSTx": false} {
		var name config.DialectName
		if err := name.UnmarshalText([]byte(text)); err != nil {
			t.Fatal(err)
		}
		err := CheckDialect(name)
		if (err == nil) != valid || valid && name != "ost" {
			t.Errorf("%q gives %q and error %v", text, name, err)
		}
	}
}
