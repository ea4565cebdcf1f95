package config

import (
	"encoding"
	"testing"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/element"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

func wantText[T comparable, P interface {
	*T
	encoding.TextUnmarshaler
}](t *testing.T, text string, want T,
) {
	t.Helper()
	var got T
	if err := P(&got).UnmarshalText([]byte(text)); err != nil || got != want {
		t.Errorf("%q gives %v and error %v, want %v", text, got, err, want)
	}
	if P(&got).UnmarshalText([]byte(text+"x")) == nil {
		t.Errorf("%q is accepted", text+"x")
	}
}

func TestEnumerationsInAnyCase(t *testing.T) {
	wantText(t, "MSB-First", MSBFirst)
	wantText(t, "Available-Share", Bit1(AvailableShare))
	wantText(t, "PTP", ioam.PTP)
	wantText(t, "IPv6address", element.IPv6Address)
	for _, text := range []string{"US", "\u00b5s", "\u03bcs"} {
		wantText(t, text, TimeUnit(time.Microsecond))
	}
}
