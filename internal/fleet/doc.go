// Package fleet carries gateways' windows to hubs over NATS JetStream.
//
// A gateway publishes each closed window's summaries, in partitions. A hub reads its
// share of the partitions in the stream's order and closes its own windows by the
// broker's timestamps, so any two hubs, and one that starts again, reach the same
// result.
package fleet
