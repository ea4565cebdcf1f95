//go:build amd64 || arm64

package prefetch

import "unsafe"

// lines prefetches each cache line that the size octets at p touch.
//
//go:noescape
func lines(p unsafe.Pointer, size uintptr)
