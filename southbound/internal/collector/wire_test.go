package collector_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/element"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/treetest"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// These build input in hexadecimal, without the encoders of packages ioam and packet.

// option returns an IPv6 option with an IOAM Option-Type and its data.
func option(optionType int, data string) string {
	return fmt.Sprintf("31%02x00%02x", 2+len(unhex(data)), optionType) + data
}

// ipv6 returns the headers of a packet of 1040 octets with hop-by-hop options.
func ipv6(options ...string) string {
	header := "0100" + strings.Join(options, "")
	header += strings.Repeat("00", -(2+len(unhex(header)))&7)
	return fmt.Sprintf("60000000 03e80040 %s 3b%02x %s", addresses, len(unhex(header))/8, header)
}

// sections returns a data set of sectionTemplate.
func sections(packets ...string) string {
	var body []byte
	for _, p := range packets {
		body = ipfix.AppendVariable(body, unhex(p))
	}
	return fmt.Sprintf("%x", ipfix.AppendSet(nil, 258, body))
}

// record returns a message with one record and its template. fields alternates
// between an element and its value.
func record(fields ...string) []byte {
	var specifiers []ipfix.Field
	var body []byte
	for i := 0; i < len(fields); i += 2 {
		id, err := element.Parse(fields[i])
		if err != nil {
			panic(err)
		}
		value := unhex(fields[i+1])
		specifiers = append(specifiers, ipfix.Field{Element: id, Length: uint16(len(value))})
		body = append(body, value...)
	}
	t := mustTemplate(300, specifiers)
	return ipfix.AppendMessage(nil, ipfix.Header{}, ipfix.AppendSet(ipfix.AppendTemplateSet(nil, t), t.ID(), body))
}

func mustTemplate(id uint16, fields []ipfix.Field) *ipfix.Template {
	t, err := ipfix.NewTemplate(id, fields...)
	if err != nil {
		panic(err)
	}
	return t
}

// published is the tree after a window.
type published struct {
	t    *testing.T
	tree *tree.Tree
}

func (r *rig) publish(t *testing.T) published {
	t.Helper()
	r.group.Flush()
	return r.at(t, time.Second)
}

// at closes a window some time after start, as a running gateway does.
func (r *rig) at(t *testing.T, after time.Duration) published {
	t.Helper()
	end := start.Add(after)
	r.group.Tick(end)
	r.tree.Commit(end, r.model.CloseWindow(end))
	return published{t, r.tree}
}

// receive returns what a collector with a configuration makes of messages.
func receive(t *testing.T, config string, messages ...[]byte) published {
	t.Helper()
	r := configuredRig(config)
	for _, m := range messages {
		r.Message(start, router, m)
	}
	return r.publish(t)
}

const absent = treetest.Absent

func (p published) want(path string, pairs ...string) {
	p.t.Helper()
	treetest.Want(p.t, p.tree, path, pairs...)
}

// wantErrors checks the malformed messages and all errors. pairs alternates
// between a cause and its count.
func (p published) wantErrors(malformed string, pairs ...string) {
	p.t.Helper()
	p.want("/exporters/exporter/state/counters", "malformed-messages", malformed)
	if got := treetest.Leaves(p.t, p.tree, "/exporters/exporter/errors/error/state/count"); len(got) != len(pairs)/2 {
		p.t.Errorf("errors %v, want %v", got, pairs)
	}
	for i := 0; i < len(pairs); i += 2 {
		p.want("/exporters/exporter/errors/error[cause="+pairs[i]+"]", "state/count", pairs[i+1])
	}
}

func aggregate(parameter, aggregator string) string {
	return "/flows/flow/aggregates/aggregate[parameter=" + parameter + "][aggregator=" + aggregator + "]/state"
}
