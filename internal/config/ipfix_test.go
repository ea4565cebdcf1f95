package config

import "testing"

func TestSettingsAsText(t *testing.T) {
	for text, want := range map[string]Size{"65536": 65536, "512KiB": 524288, "16 MiB": 16777216, "16MB": 0, "-1": 0, "2048MiB": 0, "": 0} {
		var got Size
		if err := got.UnmarshalText([]byte(text)); got != want || (err != nil) != (want == 0) {
			t.Errorf("size %q: %d, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "router", "10.0.0.0/33", "::ffff:10.0.0.1"} {
		if new(Prefix).UnmarshalText([]byte(text)) == nil {
			t.Errorf("%q is taken for a prefix", text)
		}
	}
}
