package postcard

import (
	"slices"
	"sync"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/model"
)

// Causes in /exporters/exporter/errors.
const (
	causeDropped   = "postcard-dropped"
	causeDuplicate = "duplicate-postcard"
)

// maxHops caps the cards of one packet. No hop limit allows more.
const maxHops = 255

// A Buffer holds cards until their packet is due, and then records its trace
// for the exporter of the last hop. It is safe for concurrent use: the cards of
// a packet come from different exporters.
type Buffer struct {
	// Measured, if set before the first card, sees each observation that is recorded.
	Measured func(arrived time.Time, from model.Exporter, export *model.Batch, o *model.Observation)

	config   config.DEXJoin
	recorder *model.Recorder

	mu sync.Mutex
	// queue[head:] are the cards in order of arrival. Cards refer to each other by
	// a number that is base more than their index, so that the queue can move.
	queue      []held
	head, base int
	packets    map[packetKey]int      // the number of each packet's first card
	waiting    map[model.Exporter]int // how many of queue[head:] each has

	// Reused from one packet to the next.
	cards       []*held
	hops        []model.Hop
	observation model.Observation
}

// held is a card in the queue.
type held struct {
	Card
	from    model.Exporter
	arrived time.Time
	next    int // the number of the packet's next card, or 0
	done    bool
}

// NewBuffer returns a buffer that feeds a recorder of its own.
func NewBuffer(settings config.DEXJoin, recorder *model.Recorder) *Buffer {
	return &Buffer{config: settings, recorder: recorder, packets: map[packetKey]int{}, waiting: map[model.Exporter]int{}}
}

// Add takes the cards that an exporter sent at now.
func (b *Buffer) Add(now time.Time, from model.Exporter, cards []Card) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.flush(now, false)
	for i := range cards {
		if cause := b.add(&held{Card: cards[i], from: from, arrived: now}); cause != "" {
			export := b.recorder.Begin(now, from)
			export.CountError(cause)
			export.End()
		}
	}
}

// add returns the cause if it refuses the card.
func (b *Buffer) add(c *held) (cause string) {
	// However many cards an exporter sends, it leaves room for the quieter ones.
	if room := b.config.MaxCards - (len(b.queue) - b.head); b.waiting[c.from] >= room {
		return causeDropped
	}
	key, number := c.key(), b.base+len(b.queue)
	if first, ok := b.packets[key]; ok {
		cards := b.chain(first)
		if slices.ContainsFunc(cards, func(d *held) bool { return d.from == c.from && d.Hop == c.Hop && d.HopLimit == c.HopLimit }) {
			return causeDuplicate
		}
		if len(cards) >= maxHops {
			return causeDropped
		}
		cards[len(cards)-1].next = number
	} else {
		b.packets[key] = number
	}
	b.queue = append(b.queue, *c)
	b.waiting[c.from]++
	return ""
}

// chain returns the cards of a packet, which are valid until the queue changes.
func (b *Buffer) chain(first int) []*held {
	c := &b.queue[first-b.base]
	b.cards = append(b.cards[:0], c)
	for c.next != 0 {
		c = &b.queue[c.next-b.base]
		b.cards = append(b.cards, c)
	}
	return b.cards
}

// Flush records the packets that are due at now.
func (b *Buffer) Flush(now time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.flush(now, false)
}

// FlushAll records every packet, as no more cards will come.
func (b *Buffer) FlushAll() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.flush(time.Time{}, true)
}

func (b *Buffer) flush(now time.Time, all bool) {
	for ; b.head < len(b.queue); b.head++ {
		first := &b.queue[b.head]
		if !first.done {
			// A clock that was set back must not hold cards for good.
			if !all && now.Sub(first.arrived).Abs() < b.config.Wait {
				break
			}
			delete(b.packets, first.key())
			b.join(b.chain(b.base + b.head))
		}
		if b.waiting[first.from]--; b.waiting[first.from] == 0 {
			delete(b.waiting, first.from)
		}
	}
	if b.head > len(b.queue)/2 {
		b.queue = b.queue[:copy(b.queue, b.queue[b.head:])]
		b.base, b.head = b.base+b.head, 0
	}
}

func (b *Buffer) join(cards []*held) {
	sortByTravel(cards)
	last, o := cards[len(cards)-1], &b.observation
	b.hops = b.hops[:0]
	for i, c := range cards {
		c.done = true
		b.hops = append(b.hops, c.Hop)
		// An exporter that speaks for several nodes saw one packet: its last card counts.
		if c.Delay.Valid && c != last && c.from != cards[i+1].from {
			c.describe(o)
			b.measure(c, o)
		}
	}
	last.describe(o)
	o.Traces = append(o.Traces, model.Trace{Namespace: last.Namespace, Hops: b.hops})
	o.Sequences = append(o.Sequences, model.Sequence{Namespace: last.Namespace, Number: uint64(last.Sequence)})
	b.measure(last, o)
}

func (b *Buffer) measure(c *held, o *model.Observation) {
	export := b.recorder.Begin(c.arrived, c.from)
	export.ObserveMeasurements(o)
	if b.Measured != nil {
		b.Measured(c.arrived, c.from, export, o)
	}
	export.End()
}
