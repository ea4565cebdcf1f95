package main

import (
	"os"
	"runtime/debug"
)

// gcPercent is how far the heap may grow between collections. Nearly all of the heap is
// long-lived rows, and decoding records allocates nothing, so Go's default of 100 would
// double the memory to save little time.
const gcPercent = 25

// tuneGC applies gcPercent, unless the operator has set GOGC.
func tuneGC() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
}
