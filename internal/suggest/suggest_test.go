package suggest

import "testing"

func TestNearest(t *testing.T) {
	names := []string{"max", "min", "mean", "sum", "window-end"}
	for typed, want := range map[string]string{"maen": "mean", "mni": "min", "MAX": "max", "wind": "window-end", "sums": "sum"} {
		if got := Nearest(typed, names); got != want {
			t.Errorf("%s gives %s, want %s", typed, got, want)
		}
	}
}

func TestDistance(t *testing.T) {
	for pair, want := range map[[2]string]int{
		{"", "abc"}: 3, {"mean", "mean"}: 0, {"maen", "mean"}: 1, {"kitten", "sitting"}: 3, {"abcd", "badc"}: 2, {"ca", "abc"}: 3,
	} {
		if there, back := distance(pair[0], pair[1]), distance(pair[1], pair[0]); there != want || back != want {
			t.Errorf("%q: got %d and %d, want %d", pair, there, back, want)
		}
	}
}
