package quantity

import (
	"strings"
	"testing"
	"time"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]Quantity{
		"40000": {40000, None}, "-2.5": {-2.5, None}, "1e6": {1e6, None},
		"5ms": {5e6, Time}, " 5 ms ": {5e6, Time}, "5\u00a0ms": {5e6, Time}, "1.1ms": {1100000, Time},
		"5us": {5000, Time}, "5µs": {5000, Time}, "5μs": {5000, Time}, "1m30s": {90e9, Time},
		"80%": {800_000, Ratio}, "3x": {3, Multiple}, "2KiB": {2048, Size}, "1.5 Gbit/s": {1.5e9, Rate},
	} {
		if got, err := Parse(text); got != want || err != nil {
			t.Errorf("Parse(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
	for text, want := range map[string]string{
		"": "not a number", "NaN": "not a number", "5 parsecs": "unknown unit", "1,5ms": "comma", "1e19": "too large", "1e999s": "too large",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Parse(%q) fails with %v, want %q", text, err, want)
		}
	}
}

func TestParseDuration(t *testing.T) {
	for text, want := range map[string]time.Duration{"0": 0, "1.5 h": 90 * time.Minute, "1d": 24 * time.Hour} {
		if got, err := ParseDuration(text); got != want || err != nil {
			t.Errorf("ParseDuration(%q) = %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"5", "-1s", "80%"} {
		if _, err := ParseDuration(text); err == nil {
			t.Errorf("ParseDuration(%q) succeeded", text)
		}
	}
}

func TestFormat(t *testing.T) {
	for _, test := range []struct {
		value      float64
		unit, want string
	}{
		{1_250_000, "nanoseconds", "1.25 ms"}, {36_000, "ns", "36 µs"}, {0, "ns", "0 ns"}, {-20, "us", "-20 µs"},
		{812_345, "ppm", "81.23 %"}, {40040, "points", "40040 points"}, {40040, "", "40040"}, {1500, "octets", "1.5 kB"},
	} {
		if got := Format(test.value, test.unit); got != test.want {
			t.Errorf("Format(%v, %q) = %q, want %q", test.value, test.unit, got, test.want)
		}
	}
}
