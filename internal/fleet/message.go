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

// This file is a stored format: the stream's subjects and headers.

// format is the version of all that is in the stream. A release that raises it must
// still read each earlier one.
const format = 1

const partitions = config.Partitions

// moduli give the tokens of a partition's subject: its remainder by each. A NATS 2.9
// consumer has only one filter, and with these a wildcard selects exactly the share of
// any shard whose count divides partitions.
var moduli = [...]int{2, 3, 4, 5}

func rowsSubject(stream string, partition int) string {
	return rowsFilter(stream, config.Shard{Number: partition, Of: partitions})
}

// rowsFilter selects at least the shard's partitions.
func rowsFilter(stream string, s config.Shard) string {
	tokens := []string{stream, "rows"}
	for _, m := range moduli {
		if s.Of%m == 0 {
			tokens = append(tokens, strconv.Itoa(s.Number%m))
		} else {
			tokens = append(tokens, "*")
		}
	}
	return strings.Join(tokens, ".")
}

func reportSubject(stream, gateway string) string {
	return fmt.Sprintf("%s.reports.%.8x", stream, sha256.Sum256([]byte(gateway)))
}

// An envelope identifies a message. It travels in the headers.
type envelope struct {
	gateway string
	// boot is when the gateway started, and end is its window's, in Unix nanoseconds.
	boot, end int64
	// sequence rises within a boot and a partition. A report's partition is partitions.
	partition, sequence int64
}

const headerGateway, headerFormat = "Ioam-Gateway", "Ioam-Format"

func (e *envelope) numbers() map[string]*int64 {
	return map[string]*int64{"Ioam-Boot": &e.boot, "Ioam-Window": &e.end, "Ioam-Partition": &e.partition, "Ioam-Sequence": &e.sequence}
}

func (e *envelope) header() nats.Header {
	h := nats.Header{}
	h.Set(headerFormat, strconv.Itoa(format))
	h.Set(headerGateway, e.gateway)
	for name, n := range e.numbers() {
		h.Set(name, strconv.FormatInt(*n, 10))
	}
	// The broker drops a repeat that comes soon; the hub drops the others.
	h.Set(nats.MsgIdHdr, fmt.Sprintf("%s/%x/%x", e.gateway, e.boot, e.sequence))
	return h
}

func parseEnvelope(h nats.Header) (e envelope, err error) {
	if got := h.Get(headerFormat); got != strconv.Itoa(format) {
		return e, fmt.Errorf("its format is %.20q, and this release reads format %d: upgrade hubs before gateways", got, format)
	}
	for name, n := range e.numbers() {
		if *n, err = strconv.ParseInt(h.Get(name), 10, 64); err != nil || *n < 0 {
			return e, fmt.Errorf("its header %s is not a number", name)
		}
	}
	e.gateway = h.Get(headerGateway)
	if e.gateway == "" || len(e.gateway) > 255 || !utf8.ValidString(e.gateway) || e.partition > partitions || e.end == 0 {
		return e, errors.New("its headers name no gateway, partition or window")
	}
	return e, nil
}

// A report is what a gateway says of itself after each window, as JSON.
type report struct {
	Version string        `json:"version"`
	Window  time.Duration `json:"window"`
	// Views has the digest of each view by its name.
	Views       map[string]uint32 `json:"views,omitempty"`
	DroppedRows uint64            `json:"dropped-rows"`
}
