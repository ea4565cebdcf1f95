// Package prefetch asks the processor for memory that will soon be needed.
//
// Reading the memory early would not do: the processor cannot get far past a read that
// has not come back, but it does not wait for a prefetch.
package prefetch

import "unsafe"

// Value starts to bring *p into the cache, unless p is nil. It changes nothing.
func Value[T any](p *T) {
	if p != nil {
		lines(unsafe.Pointer(p), unsafe.Sizeof(*p))
	}
}

// Slice is like Value, for the elements of s.
func Slice[T any](s []T) {
	if len(s) > 0 {
		lines(unsafe.Pointer(&s[0]), uintptr(len(s))*unsafe.Sizeof(s[0]))
	}
}
