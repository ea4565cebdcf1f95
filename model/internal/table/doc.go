// Package table accumulates, publishes and expires the rows of a YANG list, whatever the
// kind of row. A [Definition] supplies what is specific to the kind.
//
// Three type parameters recur. K is a row's key. S is its statistics, which accumulate
// during one window. G is the generated struct that is published in the tree.
//
// Each recorder updates its own [Shard] of a [Table], so recorders never contend. When a
// window closes, a [Set] of tables drains the shards, combines their statistics and
// publishes the rows. In a fleet, a gateway's Set also encodes the drained statistics,
// and a hub's Set merges them.
//
// Times are in nanoseconds since 1970. Nothing in this package locks: the caller guards
// each shard with its recorder's mutex, and the tables with another.
package table
