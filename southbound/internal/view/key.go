package view

import "slices"

// nextCombination advances combination, which holds an index into each dimension's values. The last
// dimension changes fastest. It returns false once all combinations have been visited.
func nextCombination(combination []int, values []valueList) bool {
	for i := len(values) - 1; i >= 0; i-- {
		combination[i]++
		if combination[i] < len(values[i].spans) {
			return true
		}
		combination[i] = 0
	}
	return false
}

// buildKey sets g.key to the values that combination selects, joined by commas. A backslash escapes
// each comma and backslash within a value. It reports whether the key fits in MaxKeyLen.
func (g *Grouper) buildKey(values []valueList, combination []int) (fits bool) {
	key := g.key[:0]
	for i := range values {
		value := values[i].at(values[i].spans[combination[i]])
		if len(key)+len(value) > MaxKeyLen {
			return false
		}
		if i > 0 {
			key = append(key, ',')
		}
		for _, c := range value {
			if c == ',' || c == '\\' {
				key = append(key, '\\')
			}
			key = append(key, c)
		}
	}
	// Unescaped, these keys would be mistaken for the catch-all row and for gNMI's wildcard.
	if string(key) == "other" || string(key) == "*" {
		key = slices.Insert(key, 0, '\\')
	}
	g.key = key
	return len(key) <= MaxKeyLen
}
