// Package suggest finds the name that a user probably meant.
package suggest

import (
	"strings"

	"github.com/agext/levenshtein"
)

// Nearest returns the name that is fewest edits away from typed, whatever the
// letter case. Of equals it returns the first, and of no names "".
func Nearest(typed string, names []string) string {
	// No name is this long, and the cost grows with the length.
	typed = strings.ToLower(typed[:min(len(typed), 256)])
	var nearest string
	var least int
	for i, name := range names {
		lower := strings.ToLower(name)
		d := levenshtein.Distance(typed, lower, nil)
		if len(typed) >= 3 && strings.HasPrefix(lower, typed) { // an abbreviation
			d = min(d, 2)
		}
		if i == 0 || d < least {
			nearest, least = name, d
		}
	}
	return nearest
}
