package postcard

import (
	"slices"
	"sync"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/model"
)

// The causes under which a rejected card, or a packet that lacks one, is counted in
// /exporters/exporter/errors.
const (
	causeDropped   = "postcard-dropped"
	causeDuplicate = "duplicate-postcard"
	causeMissing   = "postcard-missing"
)

// maxHops caps the cards of one packet. An 8-bit hop limit allows no more.
const maxHops = 255

// A Buffer queues the cards of each packet for the configured wait, counted from the first
// card. It then joins them into a trace, and records the trace under the exporter of the last
// hop. A multicast packet has a trace for each leaf of its tree.
//
// A Buffer is safe for concurrent use, because a packet's cards come from different exporters.
type Buffer struct {
	// OnObservation, if not nil, is called with each observation that the buffer records.
	// Set it before the first call of Add.
	OnObservation func(arrived time.Time, from model.Exporter, batch *model.Batch, o *model.Observation)

	config   config.DEXJoin
	recorder *model.Recorder

	mu sync.Mutex
	// queue[head:] holds the cards in order of arrival. Compacting the queue changes their
	// indexes, so cards are referred to by position instead: queue[i] has position base+i.
	queue      []entry
	head, base int
	firstCard  map[packetKey]int      // the position of each packet's first card
	queuedFrom map[model.Exporter]int // the number of each exporter's cards in queue[head:]
	messages   uint64                 // the number of calls of Add
	flows      *flowCache

	// Scratch space, reused from one packet to the next.
	packet, laterPacket, aligned []*entry
	hops                         []model.Hop
	observation                  model.Observation
}

// An entry is a card in the queue. The entries of a packet form a linked list.
type entry struct {
	Card
	from    model.Exporter
	arrived time.Time
	message uint64 // numbers the export messages, from 1
	next    int    // the position of the packet's next card, or 0 if there is none
	joined  bool   // the packet is recorded; the entry remains until it reaches the head
}

// NewBuffer returns a buffer that writes to recorder. The buffer locks the recorder, so a
// caller must not use the buffer while it has a batch of that recorder open. It forgets the
// paths of a flow that has had no packet for idleTimeout.
func NewBuffer(settings config.DEXJoin, idleTimeout time.Duration, recorder *model.Recorder) *Buffer {
	return &Buffer{
		config:     settings,
		recorder:   recorder,
		firstCard:  map[packetKey]int{},
		queuedFrom: map[model.Exporter]int{},
		flows:      newFlowCache(idleTimeout),
	}
}

// Add records the packets that are due at now, and then queues the cards that arrived from an
// exporter at now. It counts a duplicate card, or one that does not fit, as that exporter's error.
func (b *Buffer) Add(now time.Time, from model.Exporter, cards []Card) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.flushDue(now)
	b.messages++
	for i := range cards {
		cause := b.enqueue(&entry{Card: cards[i], from: from, arrived: now, message: b.messages})
		if cause != "" {
			b.countError(now, from, cause)
		}
	}
}

func (b *Buffer) countError(now time.Time, from model.Exporter, cause string) {
	batch := b.recorder.Begin(now, from)
	batch.CountError(cause)
	batch.End()
}

// enqueue appends a copy of card to the queue and to its packet's list, and returns "". If it
// rejects the card, it returns the cause.
func (b *Buffer) enqueue(card *entry) (cause string) {
	// An exporter may hold only as many cards as there are free slots, so a busy exporter
	// always leaves room for the quieter ones.
	free := b.config.MaxPostcards - (len(b.queue) - b.head)
	if b.queuedFrom[card.from] >= free {
		return causeDropped
	}

	key := card.packetKey()
	position := b.base + len(b.queue)
	if first, ok := b.firstCard[key]; ok {
		earlier := b.packetCards(first)
		if slices.ContainsFunc(earlier, card.duplicates) {
			return causeDuplicate
		}
		if len(earlier) >= maxHops {
			return causeDropped
		}
		earlier[len(earlier)-1].next = position
	} else {
		b.firstCard[key] = position
	}
	b.queue = append(b.queue, *card)
	b.queuedFrom[card.from]++
	return ""
}

// duplicates reports whether e repeats another card of the same packet.
func (e *entry) duplicates(other *entry) bool {
	return e.from == other.from && e.Hop == other.Hop
}

// packetCards returns the cards of a packet in order of arrival, given the position of the
// first one. The result is valid until the next call, or until the queue changes.
func (b *Buffer) packetCards(first int) []*entry {
	b.packet = b.appendPacket(b.packet[:0], first)
	return b.packet
}

// appendPacket appends the cards of a packet to cards, given the position of the first one.
func (b *Buffer) appendPacket(cards []*entry, first int) []*entry {
	card := &b.queue[first-b.base]
	cards = append(cards, card)
	for card.next != 0 {
		card = &b.queue[card.next-b.base]
		cards = append(cards, card)
	}
	return cards
}

// Flush records the packets whose wait has ended at now, and forgets idle flows.
func (b *Buffer) Flush(now time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.flushDue(now)
	b.flows.expire(now)
}

// FlushAll records every packet without waiting. Call it when no more cards will arrive.
func (b *Buffer) FlushAll() {
	b.mu.Lock()
	defer b.mu.Unlock()
	for b.head < len(b.queue) {
		b.dequeue()
	}
	b.compact()
}

// flushDue dequeues cards until it reaches a packet whose wait has not ended at now.
func (b *Buffer) flushDue(now time.Time) {
	for b.head < len(b.queue) {
		oldest := &b.queue[b.head]
		// Use the absolute age, so that setting the clock back does not hold cards forever.
		if !oldest.joined && now.Sub(oldest.arrived).Abs() < b.config.Wait {
			break
		}
		b.dequeue()
	}
	b.compact()
}

// dequeue removes the oldest card. If that is the first card of its packet, dequeue joins
// the packet.
func (b *Buffer) dequeue() {
	oldest := &b.queue[b.head]
	if !oldest.joined {
		delete(b.firstCard, oldest.packetKey())
		b.join(b.packetCards(b.base + b.head))
	}
	b.queuedFrom[oldest.from]--
	if b.queuedFrom[oldest.from] == 0 {
		delete(b.queuedFrom, oldest.from)
	}
	b.head++
}

// compact moves the queued cards to the front of the slice, once dequeued cards take up more
// than half of it.
func (b *Buffer) compact() {
	if b.head <= len(b.queue)/2 {
		return
	}
	n := copy(b.queue, b.queue[b.head:])
	b.queue = b.queue[:n]
	b.base += b.head
	b.head = 0
}
