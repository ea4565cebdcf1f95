// Package suggest finds the name that a user probably meant.
package suggest

import "strings"

const (
	// maxTypedLen bounds the time of a comparison. No real name is this long.
	maxTypedLen = 256

	// An abbreviation of at least minAbbreviationLen bytes ranks between one edit and two.
	editCost           = 2
	abbreviationCost   = 3
	minAbbreviationLen = 3
)

// Nearest returns the name that is the fewest edits away from typed, ignoring case. In a tie
// it returns the first, and if there are no names it returns "".
func Nearest(typed string, names []string) string {
	typed = strings.ToLower(typed[:min(len(typed), maxTypedLen)])
	var nearest string
	var lowestCost int
	for i, name := range names {
		lower := strings.ToLower(name)
		cost := editCost * distance(typed, lower)
		if len(typed) >= minAbbreviationLen && strings.HasPrefix(lower, typed) {
			cost = min(cost, abbreviationCost)
		}
		if i == 0 || cost < lowestCost {
			nearest = name
			lowestCost = cost
		}
	}
	return nearest
}

// distance returns the optimal string alignment distance: the number of insertions, deletions,
// substitutions and transpositions of adjacent bytes that turn a into b.
func distance(a, b string) int {
	// These are rows i-2, i-1 and i of the table of distances between a[:i] and b[:j].
	twoBack := make([]int, len(b)+1)
	previous := make([]int, len(b)+1)
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := 1; i <= len(a); i++ {
		twoBack, previous, row = previous, row, twoBack
		row[0] = i
		for j := 1; j <= len(b); j++ {
			if a[i-1] == b[j-1] {
				row[j] = previous[j-1]
				continue
			}
			row[j] = min(previous[j], row[j-1], previous[j-1]) + 1
			if transposed := i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1]; transposed {
				row[j] = min(row[j], twoBack[j-2]+1)
			}
		}
	}
	return row[len(b)]
}
