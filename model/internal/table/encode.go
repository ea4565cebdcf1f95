package table

import (
	"hash/crc32"

	"github.com/ioam-gateway/ioam-gateway/internal/varint"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/model/internal/wire"
)

// Encode returns the drained statistics as the encoded rows of each partition. Call it
// before Combine, which modifies the statistics and then drops them.
func (s Set) Encode(numPartitions int) []wiring.EncodedRows {
	partitions := make([]wiring.EncodedRows, numPartitions)
	var c wire.Codec
	for _, t := range s {
		t.encode(&c, partitions)
	}
	return partitions
}

func (t *Table[K, S, G]) encode(c *wire.Codec, partitions []wiring.EncodedRows) {
	for _, entries := range t.drained {
		for _, e := range entries {
			c.StartEncoding()
			wire.Uint(c, &t.def.Tag)
			t.def.WireKey(&e.cell.Key, c)
			rows := &partitions[partitionOf(c.PartitionKey(), len(partitions))]
			t.def.WireStats(e.stats, c)

			*rows = varint.Append(*rows, uint64(len(c.Encoded())))
			*rows = append(*rows, c.Encoded()...)
		}
	}
}

// partitionOf maps a partition key to one of n partitions. Gateways of all releases must
// agree on the result. A CRC is linear, so it is multiplied (Fibonacci hashing) to spread
// it evenly over any number of partitions.
func partitionOf(key []byte, n int) uint64 {
	const goldenRatio = 0x9E3779B97F4A7C15 // 2^64 / φ
	hash := uint64(crc32.ChecksumIEEE(key)) * goldenRatio >> 32
	return hash % uint64(n)
}
