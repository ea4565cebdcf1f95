package fleet

import (
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

func TestShardsDivideThePartitions(t *testing.T) {
	for of := 1; of <= partitions; of++ {
		for partition := range partitions {
			owners := 0
			for number := 1; number <= of; number++ {
				shard := config.Shard{Number: number, Of: of}
				read := server.SubjectsCollide(rowsSubject("ioam", partition), rowsFilter("ioam", shard))
				if shard.Has(partition) {
					owners++
				}
				// A hub must read its own, and reads no more if the count divides evenly.
				if shard.Has(partition) && !read || !shard.Has(partition) && read && partitions%of == 0 {
					t.Fatalf("shard %s reads partition %d: %t", shard, partition, read)
				}
			}
			if owners != 1 {
				t.Fatalf("partition %d has %d owners among %d", partition, owners, of)
			}
		}
	}
}

func TestStreamHasEvidenceThatNoOtherReaderGets(t *testing.T) {
	subject := evidenceSubject("ioam")
	// These are the subjects of a stream that the first release created, and its widest filters.
	for filter, want := range map[string]bool{"ioam.rows.>": true, "ioam.rows.*.*.*.*": false, "ioam.reports.*": false} {
		if server.SubjectsCollide(subject, filter) != want {
			t.Errorf("%s matches %s: %t", filter, subject, !want)
		}
	}
}

func TestFirstFormatStillReads(t *testing.T) {
	header := nats.Header{
		"Ioam-Format": {"1"}, "Ioam-Gateway": {"zrh"}, "Ioam-Boot": {"5"}, "Ioam-Window": {"10"}, "Ioam-Partition": {"59"}, "Ioam-Sequence": {"7"},
	}
	if got, err := parseEnvelope(header); err != nil || got != (envelope{gateway: "zrh", startTime: 5, windowEnd: 10, partition: 59, sequence: 7}) {
		t.Errorf("got %+v, %v", got, err)
	}
	if got := rowsSubject("ioam", 59); got != "ioam.rows.1.2.3.4" {
		t.Errorf("the subject is %s", got)
	}
	header.Set("Ioam-Format", "2")
	if _, err := parseEnvelope(header); err == nil || !strings.Contains(err.Error(), "upgrade hubs") {
		t.Errorf("a newer format gives %v", err)
	}
}
