package fleet

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/nats-io/nats.go"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// This file defines a stored format: the stream's subjects, headers and reports.

// formatVersion is the version of everything in the stream. A release that raises it must
// still read every earlier version.
const formatVersion = 1

const (
	// partitions is the number of partitions of rows, which are numbered from 0.
	partitions = config.Partitions
	// reportPartition is the partition number that reports carry.
	reportPartition = partitions
	// evidencePartition is the partition number that evidence carries.
	evidencePartition = partitions + 1
	// sequenceCount is how many series of messages a gateway sends, each in its own order: one
	// for each partition of rows, one of reports and one of evidence.
	sequenceCount = partitions + 2
)

// subjectModuli define the subject of a partition, which has one token for the partition's
// remainder by each modulus. A NATS 2.9 consumer has only one filter. With these tokens, one
// filter with wildcards selects exactly a shard, if the number of shards divides partitions.
var subjectModuli = [...]int{2, 3, 4, 5}

// streamSubjects returns the subjects that the stream captures.
func streamSubjects(stream string) []string {
	return []string{stream + ".rows.>", stream + ".reports.>"}
}

// rowsSubject returns the subject of a partition's rows.
func rowsSubject(stream string, partition int) string {
	// Every modulus divides partitions, so this filter has no wildcard.
	return rowsFilter(stream, config.Shard{Number: partition, Of: partitions})
}

// rowsFilter returns a subject filter that matches at least the shard's partitions.
func rowsFilter(stream string, shard config.Shard) string {
	tokens := []string{stream, "rows"}
	for _, modulus := range subjectModuli {
		if shard.Of%modulus == 0 {
			tokens = append(tokens, strconv.Itoa(shard.Number%modulus))
		} else {
			tokens = append(tokens, "*")
		}
	}
	return strings.Join(tokens, ".")
}

// evidenceSubject returns the subject of all gateways' evidence. It is below "rows", so that a
// stream of any release captures it, and has too few tokens for any rowsFilter to match it.
func evidenceSubject(stream string) string { return stream + ".rows.evidence" }

// reportSubject returns the subject of a gateway's reports. The name is hashed into one token,
// since it may contain dots.
func reportSubject(stream, gateway string) string {
	return fmt.Sprintf("%s.reports.%.8x", stream, sha256.Sum256([]byte(gateway)))
}

// reportsFilter returns a subject filter that matches the reports of all gateways.
func reportsFilter(stream string) string { return stream + ".reports.*" }

// An envelope identifies a message. It is encoded in the message's headers.
type envelope struct {
	gateway   string
	startTime int64 // of the gateway's process, in Unix nanoseconds
	windowEnd int64 // in Unix nanoseconds
	partition int64 // of rows, or reportPartition or evidencePartition
	sequence  int64 // rises within one process and partition
	// sendsEvidence is false for a gateway of a release that sends no evidence. The absence of
	// evidence does not show that, because a window may have none.
	sendsEvidence bool
}

const (
	headerFormat    = "Ioam-Format"
	headerGateway   = "Ioam-Gateway"
	headerStartTime = "Ioam-Boot"
	headerWindowEnd = "Ioam-Window"
	headerPartition = "Ioam-Partition"
	headerSequence  = "Ioam-Sequence"
	headerEvidence  = "Ioam-Evidence"

	maxGatewayNameLen = 255
)

// numericFields returns the envelope's numbers, by the name of their header.
func (e *envelope) numericFields() map[string]*int64 {
	return map[string]*int64{
		headerStartTime: &e.startTime,
		headerWindowEnd: &e.windowEnd,
		headerPartition: &e.partition,
		headerSequence:  &e.sequence,
	}
}

// header encodes the envelope.
func (e *envelope) header() nats.Header {
	header := nats.Header{}
	header.Set(headerFormat, strconv.Itoa(formatVersion))
	header.Set(headerGateway, e.gateway)
	for name, field := range e.numericFields() {
		header.Set(name, strconv.FormatInt(*field, 10))
	}
	if e.sendsEvidence {
		header.Set(headerEvidence, "1")
	}
	// By this ID the broker drops a duplicate within duplicateWindow. The hub drops later ones
	// by their sequence numbers.
	header.Set(nats.MsgIdHdr, fmt.Sprintf("%s/%x/%x", e.gateway, e.startTime, e.sequence))
	return header
}

// parseEnvelope decodes and validates the headers of a message.
func parseEnvelope(header nats.Header) (envelope, error) {
	if version := header.Get(headerFormat); version != strconv.Itoa(formatVersion) {
		return envelope{}, fmt.Errorf(
			"its format is %.20q, and this release reads format %d: upgrade hubs before gateways",
			version, formatVersion)
	}
	env := envelope{gateway: header.Get(headerGateway), sendsEvidence: header.Get(headerEvidence) != ""}
	for name, field := range env.numericFields() {
		n, err := strconv.ParseInt(header.Get(name), 10, 64)
		if err != nil || n < 0 {
			return envelope{}, fmt.Errorf("its header %s is not a number", name)
		}
		*field = n
	}
	validName := env.gateway != "" && len(env.gateway) <= maxGatewayNameLen && utf8.ValidString(env.gateway)
	if !validName || env.partition >= sequenceCount || env.windowEnd == 0 {
		return envelope{}, errors.New("its headers name no gateway, partition or window")
	}
	return env, nil
}

// A report describes a gateway. The gateway sends one as JSON after each window.
type report struct {
	Version string        `json:"version"`
	Window  time.Duration `json:"window"`
	// Views maps the name of each view to its digest.
	Views map[string]uint32 `json:"views,omitempty"`
	// DroppedRows counts the rows that the gateway's process has failed to publish.
	DroppedRows uint64 `json:"dropped-rows"`
}

// viewDigests returns views in the form of report.Views.
func viewDigests(views []config.View) map[string]uint32 {
	digests := map[string]uint32{}
	for _, view := range views {
		digests[view.Name] = view.Digest()
	}
	return digests
}
