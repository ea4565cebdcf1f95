package ioamdraft

import "github.com/ioam-gateway/ioam-gateway/southbound/ioam"

// Extension flags 2 and 3 of a direct-export option, in
// draft-ahuang-ippm-dex-timestamp-ext-01. RFC 9630 has since assigned both to multicast.
const (
	ExtensionSeconds  = ioam.ExtensionBranchNode
	ExtensionFraction = ioam.ExtensionBranchInterface
)

// Timestamp returns the time at which the packet entered the IOAM domain. The draft puts
// it in the two fields that RFC 9630 uses for the Multicast Branch ID.
func Timestamp(d *ioam.DirectExport) (seconds, fraction uint32) {
	return d.BranchNode, d.BranchInterface
}
