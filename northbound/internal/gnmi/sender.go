package gnmi

import (
	"runtime"
	"slices"
	"sync/atomic"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/mem"

	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

const yieldEvery = 128

// A batch is either changes or rows to send whole, for one group. Of the group,
// the sender reads only the pattern and the form, which never change.
type batch struct {
	group       *group
	changes     []pending
	deletesOnly bool // because the rows follow
	rows        []*schema.Row
}

// A sender encodes and sends batches on a goroutine of its own, which is the only
// one that a slow client can block.
type sender struct {
	stream pb.GNMI_SubscribeServer
	done   chan error
	sent   atomic.Uint64

	// The subscriber's goroutine owns these.
	busy         bool
	checkAt      time.Time
	lastSent     uint64
	lastProgress time.Time

	// The sending goroutine owns these. Timestamps rise from one batch to the next,
	// for caches downstream drop an update that is no newer than the last.
	floor, newest int64
	scratch       []byte
}

func newSender(stream pb.GNMI_SubscribeServer) *sender {
	return &sender{stream: stream, done: make(chan error, 1)}
}

// start sends batches and perhaps a sync response. The outcome arrives on done.
func (s *sender) start(batches []batch, sync bool) {
	now := time.Now()
	s.busy, s.lastProgress, s.checkAt = true, now, now.Add(time.Second)
	go func() { s.done <- s.send(batches, sync, now.UnixNano()) }()
}

// checkProgress returns an error once a client has stopped reading.
func (s *sender) checkProgress(now time.Time) error {
	s.checkAt = now.Add(time.Second)
	if sent := s.sent.Load(); sent != s.lastSent {
		s.lastSent, s.lastProgress = sent, now
	}
	if s.busy && now.Sub(s.lastProgress) >= stallTimeout {
		return errStalled
	}
	return nil
}

func (s *sender) send(batches []batch, sync bool, now int64) error {
	for _, b := range batches {
		s.floor = s.newest + 1
		for i := range b.changes {
			if err := s.notify(s.encodeChange(&b, &b.changes[i])); err != nil {
				return err
			}
		}
		for _, row := range b.rows {
			n := notice{row: row, time: max(now, s.floor)}
			n.updates, _ = schema.Diff(nil, row, b.group.pattern.Leaves(row.Identity))
			if err := s.notify(s.encode(&b.group.form, &n, 0)); err != nil {
				return err
			}
		}
	}
	if sync {
		return s.stream.Send(&pb.SubscribeResponse{Response: &pb.SubscribeResponse_SyncResponse{SyncResponse: true}})
	}
	return nil
}

// encodeChange takes the work of another subscriber, if that has done the same.
func (s *sender) encodeChange(b *batch, p *pending) *encoded {
	if p.void() {
		return new(encoded)
	}
	selected, at := b.group.pattern.Leaves(p.Identity()), max(p.time, s.floor)
	shares := p.memo != nil && !b.deletesOnly
	if shares {
		if e := p.memo.places[p.place].Load(); e != nil && e.selected == selected && e.time == at {
			return e
		}
	}
	n := p.notice(selected)
	if n.time = at; b.deletesOnly {
		n.updates = 0
	}
	if b.group.changes > 0 { // a sample leaves values out by design
		n.duplicates = 0
	}
	e := s.encode(&b.group.form, &n, selected)
	if shares {
		p.memo.places[p.place].Store(e)
	}
	return e
}

func (s *sender) encode(f *form, n *notice, selected schema.LeafSet) *encoded {
	e := &encoded{selected: selected, time: n.time}
	if n.updates|n.deletes != 0 {
		b, update := begin(s.scratch[:0], responseUpdate)
		s.scratch = end(f.appendNotification(b, n), update)
		e.data = mem.BufferSlice{mem.SliceBuffer(slices.Clone(s.scratch))}
	}
	return e
}

func (s *sender) notify(e *encoded) error {
	if len(e.data) == 0 {
		return nil
	}
	s.newest = max(s.newest, e.time)
	err := s.stream.SendMsg(e)
	// Go has no priorities. Were each sender to use up its time slice, the readers of
	// IPFIX would wait behind them all for longer than a socket's buffer lasts.
	if s.sent.Add(1)%yieldEvery == 0 {
		runtime.Gosched()
	}
	return err
}
