package ioamdraft

import "github.com/ioam-gateway/ioam-gateway/southbound/ioam"

// Extension flags 2 and 3 of a direct-export option, in
// draft-ahuang-ippm-dex-timestamp-ext-01. RFC 9630 has since assigned both to multicast.
const (
	ExtensionSeconds  = ioam.ExtensionBranchNode
	ExtensionFraction = ioam.ExtensionBranchInterface
)

// Timestamp returns the two fields of d that the draft uses for the time at which the
// packet entered the domain.
func Timestamp(d *ioam.DirectExport) (seconds, fraction uint32) {
	return d.BranchNode, d.BranchInterface
}
