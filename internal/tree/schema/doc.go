// Package schema describes the lists and leaves of the YANG tree. Encoders and policies use it to read rows.
//
// A row is one list entry, without its nested lists, held in an immutable generated struct. The table of leaves is
// built from the generated code, so a leaf that is added to the module and filled in appears in every output.
package schema

// The YANG module that defines the tree.
const (
	Module       = "ioam-gateway"
	Organization = "IOAM Gateway project"
	Revision     = "2026-12-21"
)
