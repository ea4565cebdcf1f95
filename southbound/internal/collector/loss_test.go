package collector_test

import (
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// sent counts the template, options and data records of one message.
type sent struct{ templates, options, data uint32 }

func (s sent) sets() string {
	return strings.Repeat(packetsTemplate+vrfTemplate, int(s.templates/2)) +
		strings.Repeat(set(vrfID, "00000001 61000000"), int(s.options)) + strings.Repeat(dataSet(1), int(s.data))
}

// A convention says how far a message advances the sequence number, and whether the
// message's own number includes that step.
type convention struct {
	step      func(sent) uint32
	inclusive bool
}

var conventions = map[string]convention{
	"standard":              {step: func(s sent) uint32 { return s.data + s.options }},
	"without options":       {step: func(s sent) uint32 { return s.data }},
	"with templates":        {step: func(s sent) uint32 { return s.data + s.options + s.templates }},
	"per message":           {step: func(sent) uint32 { return 1 }},
	"inclusive":             {step: func(s sent) uint32 { return s.data + s.options }, inclusive: true},
	"inclusive, no options": {step: func(s sent) uint32 { return s.data }, inclusive: true},
}

func (c convention) number(first uint32, stream []sent) (messages [][]byte) {
	for _, s := range stream {
		h := ipfix.Header{Sequence: first}
		first += c.step(s)
		if c.inclusive {
			h.Sequence = first
		}
		messages = append(messages, messageWithHeader(h, s.sets()))
	}
	return messages
}

func TestKind08SequenceConventions(t *testing.T) {
	// The messages that arrive have 3 data records on average, as has each that does not.
	stream := []sent{{templates: 2}, {data: 5}, {options: 2}, {data: 4}, {data: 6}, {data: 3}, {data: 3}, {data: 2}, {data: 4}, {data: 3}}
	for name, c := range conventions {
		for _, tt := range []struct {
			name  string
			order []int
			lost  uint64
		}{
			{"whole", []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9}, 0},
			{"two lost", []int{0, 1, 2, 3, 4, 7, 8, 9}, 6},
			{"reordered", []int{0, 1, 2, 3, 4, 7, 5, 6, 8, 9}, 0},
			{"repeated", []int{0, 1, 2, 3, 4, 5, 3, 4, 6, 7, 8, 9}, 0},
			{"restarted", []int{0, 1, 2, 3, 4, 5, 6, 0, 1, 2, 3}, 0},
			{"lost after a restart", []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 0, 1, 2, 3, 4, 6, 7}, 3},
		} {
			for _, first := range []uint32{0, 1<<32 - 4, 1<<32 - 17} {
				r, messages := newRig(), c.number(first, stream)
				for _, i := range tt.order {
					r.Message(start, router, messages[i])
				}
				if got := r.closeWindow().Lost; got != tt.lost {
					t.Errorf("%s, %s, from %d: %d lost, want %d", name, tt.name, first, got, tt.lost)
				}
			}
		}
	}
}

func TestWholeStreamShowsNoLoss(t *testing.T) {
	anySent := rapid.Custom(func(t *rapid.T) sent {
		return sent{2 * rapid.Uint32Max(1).Draw(t, "templates"), rapid.Uint32Max(2).Draw(t, "options"), rapid.Uint32Max(4).Draw(t, "data")}
	})
	for name, c := range conventions {
		t.Run(name, rapid.MakeCheck(func(t *rapid.T) {
			r, now := newRig(), start
			stream := append([]sent{{templates: 2}}, rapid.SliceOf(anySent).Draw(t, "stream")...)
			for _, m := range c.number(rapid.Uint32().Draw(t, "first"), stream) {
				r.Message(now, router, m)
				now = now.Add(time.Minute)
				r.group.Tick(now)
			}
			if lost := r.closeWindow().Lost; lost != 0 {
				t.Errorf("%d lost", lost)
			}
		}))
	}
}

func TestLossWaitsForLateMessages(t *testing.T) {
	r := newRig()
	for _, sequence := range []uint32{0, 1, 2, 10} {
		r.Message(start, router, messageWithHeader(ipfix.Header{Sequence: sequence}, packetsTemplate+dataSet(1)))
	}
	r.at(t, 900*time.Millisecond).want(counters, "lost-records", "0")
	r.Message(start.Add(900*time.Millisecond), router, messageWithHeader(ipfix.Header{Sequence: 5}, dataSet(1)))
	r.at(t, time.Second).want(counters, "lost-records", "6", "records", "5")
}

func TestUndecodedSetsAreNotLoss(t *testing.T) {
	numbered := func(sequence uint32, sets string) []byte {
		return messageWithHeader(ipfix.Header{Sequence: sequence}, sets)
	}
	receive(t, "", numbered(0, packetsTemplate+dataSet(1)), numbered(1, dataSet(1)), numbered(2, dataSet(1)+set(999, "00000000")), numbered(7, dataSet(1))).
		want(counters, "lost-records", "0", "undecoded-sets", "1")
}
