// Package suggest finds the name that a user probably meant.
package suggest

import "strings"

// Nearest returns the name that is fewest edits away from typed, whatever the
// letter case. Of equals it returns the first, and of no names "".
func Nearest(typed string, names []string) string {
	// No name is this long, and the cost grows with the length.
	typed = strings.ToLower(typed[:min(len(typed), 256)])
	var nearest string
	var least int
	for i, name := range names {
		lower := strings.ToLower(name)
		d := 2 * distance(typed, lower)
		if len(typed) >= 3 && strings.HasPrefix(lower, typed) {
			d = min(d, 3) // an abbreviation ranks between one edit and two
		}
		if i == 0 || d < least {
			nearest, least = name, d
		}
	}
	return nearest
}

// distance counts the insertions, deletions, replacements and swaps of neighbours
// that turn a into b: their optimal string alignment distance.
func distance(a, b string) int {
	// Rows i-2, i-1 and i of the table of distances between a[:i] and b[:j].
	older, last, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := 1; i <= len(a); i++ {
		older, last, row = last, row, older
		row[0] = i
		for j := 1; j <= len(b); j++ {
			row[j] = min(last[j], row[j-1], last[j-1]) + 1
			if a[i-1] == b[j-1] {
				row[j] = last[j-1]
			} else if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				row[j] = min(row[j], older[j-2]+1)
			}
		}
	}
	return row[len(b)]
}
