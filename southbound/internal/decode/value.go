package decode

import (
	"encoding/hex"
	"fmt"
	"time"

	"github.com/ioam-gateway/ioam-gateway/model"
)

// when returns a pointer to v if present is true, and otherwise nil, which the JSON omits.
func when[T comparable](present bool, v T) *T {
	if !present {
		return nil
	}
	return &v
}

// optional returns a pointer to o's value, or nil if o is absent.
func optional[T comparable](o model.Optional[T]) *T { return when(o.Valid, o.Value) }

func timeText(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) }

func hexText(b []byte) string { return "0x" + hex.EncodeToString(b) }

func traceTypeText(traceType uint32) string { return fmt.Sprintf("0x%06x", traceType) }

// flagNames returns the names of the bits that are set in flags. names starts with the lowest bit.
func flagNames(flags uint8, names ...string) []string {
	found := []string{} // not nil, so that no flags print as []
	for bit, name := range names {
		if flags&(1<<bit) != 0 {
			found = append(found, name)
		}
	}
	return found
}
