// Package network builds the lab: a row of network namespaces, joined by veth
// pairs, in which the Linux kernel writes an IOAM trace.
//
//	sender — 1 — 2 — 3 — 4 — 5
//
// Each node receives on its interface "in" and forwards on "out". Nothing
// connects the row to the host's own network.
package network
