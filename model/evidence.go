package model

import "github.com/ioam-gateway/ioam-gateway/internal/evidence"

// TakeEvidence implements wiring.Windows.
func (w *windows) TakeEvidence() *evidence.Window {
	w.mu.Lock()
	defer w.mu.Unlock()
	taken := w.evidence
	w.evidence = nil
	return taken
}
