// Package fleet carries gateways' windows to hubs over NATS JetStream.
//
// After each window, a gateway's [Publisher] sends three kinds of message to the stream: the
// window's encoded rows, hashed into partitions; its evidence about links, nodes and paths, of
// which every shard needs all; and a report of the gateway's version and settings, which
// doubles as a heartbeat.
//
// A [Hub] reads the partitions of its shard in the stream's order, and merges the rows into
// its own model. It closes windows by the broker's timestamps rather than by its own clock.
// Two hubs on one shard, or a hub that restarts and reads the stream again, therefore reach
// the same result.
//
// Hubs also share the policies and views that gNMI Set defines, through a key-value bucket.
package fleet
