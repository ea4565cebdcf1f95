package main

import (
	"os"
	"runtime/debug"
)

// gcPercent is how far the heap may grow between collections. Nearly all of it is rows
// that last, and reading records allocates nothing, so Go's default of doubling would
// hold twice the memory to save little time.
const gcPercent = 25

// tuneMemory yields to an operator's own GOGC.
func tuneMemory() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
}
