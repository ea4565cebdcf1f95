package gnmi

import (
	"sync/atomic"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

// A batch is either changes or rows to send whole, for one group. Of the group,
// the sender reads only the pattern and the form, which never change.
type batch struct {
	group       *group
	changes     []pending
	deletesOnly bool // because the rows follow
	rows        []*tree.Row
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
			p := &b.changes[i]
			if p.void() {
				continue
			}
			n := p.notice(b.group.pattern.Leaves(p.Identity()))
			if b.deletesOnly {
				n.updates = 0
			}
			if b.group.changes > 0 { // a sample leaves values out by design
				n.duplicates = 0
			}
			if err := s.notify(&b.group.form, &n); err != nil {
				return err
			}
		}
		for _, row := range b.rows {
			n := notice{row: row, time: now}
			n.updates, _ = tree.Diff(nil, row, b.group.pattern.Leaves(row.Identity))
			if err := s.notify(&b.group.form, &n); err != nil {
				return err
			}
		}
	}
	if sync {
		return s.stream.Send(&pb.SubscribeResponse{Response: &pb.SubscribeResponse_SyncResponse{SyncResponse: true}})
	}
	return nil
}

func (s *sender) notify(f *form, n *notice) error {
	if n.updates|n.deletes == 0 {
		return nil
	}
	n.time = max(n.time, s.floor)
	s.newest = max(s.newest, n.time)

	b, update := begin(make([]byte, 0, 1024), responseUpdate)
	var response pb.SubscribeResponse
	response.ProtoReflect().SetUnknown(end(f.appendNotification(b, n), update))
	defer s.sent.Add(1)
	return s.stream.Send(&response)
}
