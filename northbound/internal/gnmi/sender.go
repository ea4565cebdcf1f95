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

const (
	// progressCheckInterval is how often a busy sender is checked for a stalled client.
	progressCheckInterval = time.Second
	// responsesPerYield is how many responses a sender sends before it yields the processor.
	responsesPerYield = 128
)

// A batch is work for a sender: either changes or whole rows, of one group. The sender
// reads only the group's pattern, format and schedule, which never change.
type batch struct {
	group   *group
	changes []pendingChange
	// deletesOnly omits the updates in changes, because the next batch has the whole rows.
	deletesOnly bool
	rows        []*schema.Row
}

// A sender encodes and sends batches on its own goroutine, so that a slow client blocks
// no other goroutine.
type sender struct {
	stream pb.GNMI_SubscribeServer
	// done receives one result for each call to start or startWithSync.
	done chan error
	// sent counts the notifications sent.
	sent atomic.Uint64

	// The subscriber's goroutine owns these fields.
	busy         bool // from a start until its result is received from done
	nextCheck    time.Time
	lastSent     uint64    // the value of sent at the last check
	lastProgress time.Time // when sent was last seen to rise

	// The sending goroutine owns these fields. A batch's timestamps are all later than those
	// of the batch before, because downstream caches drop an update that is no newer than the last.
	minTimestamp  int64 // of the current batch
	lastTimestamp int64 // the latest that has been sent
	buffer        []byte
}

func newSender(stream pb.GNMI_SubscribeServer) *sender {
	return &sender{stream: stream, done: make(chan error, 1)}
}

// start sends batches in the background. The sender must not be busy.
func (s *sender) start(batches []batch) {
	now := s.markBusy()
	go func() { s.done <- s.sendBatches(batches, now) }()
}

// startWithSync is like start, but sends a sync response after the batches.
func (s *sender) startWithSync(batches []batch) {
	now := s.markBusy()
	go func() {
		err := s.sendBatches(batches, now)
		if err == nil {
			sync := &pb.SubscribeResponse_SyncResponse{SyncResponse: true}
			err = s.stream.Send(&pb.SubscribeResponse{Response: sync})
		}
		s.done <- err
	}()
}

// markBusy marks the sender as busy and restarts the stall timeout. It returns the current time.
func (s *sender) markBusy() time.Time {
	now := time.Now()
	s.busy = true
	s.lastProgress = now
	s.nextCheck = now.Add(progressCheckInterval)
	return now
}

// checkProgress returns errStalled if the client has read nothing for stallTimeout.
func (s *sender) checkProgress(now time.Time) error {
	s.nextCheck = now.Add(progressCheckInterval)
	if sent := s.sent.Load(); sent != s.lastSent {
		s.lastSent = sent
		s.lastProgress = now
	}
	if s.busy && now.Sub(s.lastProgress) >= stallTimeout {
		return errStalled
	}
	return nil
}

// sendBatches sends a notification for each change and row. now is the timestamp of whole rows.
func (s *sender) sendBatches(batches []batch, now time.Time) error {
	for _, b := range batches {
		s.minTimestamp = s.lastTimestamp + 1
		for i := range b.changes {
			if err := s.send(s.encodeChange(&b, &b.changes[i])); err != nil {
				return err
			}
		}
		timestamp := max(now.UnixNano(), s.minTimestamp)
		for _, row := range b.rows {
			n := notification{row: row, timestamp: timestamp, updates: presentLeaves(row, b.group.pattern)}
			if err := s.send(s.encode(&b.group.format, &n)); err != nil {
				return err
			}
		}
	}
	return nil
}

// encodeChange returns the response for a change. It takes the response from the cache if
// another subscriber has encoded the same one.
func (s *sender) encodeChange(b *batch, change *pendingChange) *encodedResponse {
	if change.isNoop() {
		return new(encodedResponse)
	}
	selected := b.group.pattern.Leaves(change.Identity())
	timestamp := max(change.timestamp, s.minTimestamp)
	cacheable := change.cache != nil && !b.deletesOnly
	if cacheable {
		cached := change.cache.responses[change.cacheIndex].Load()
		if cached != nil && cached.selected == selected && cached.timestamp == timestamp {
			return cached
		}
	}

	n := change.notification(selected)
	n.timestamp = timestamp
	if b.deletesOnly {
		n.updates = 0
	}
	if b.group.isSampled() { // sampling skips values by design, so they are not duplicates
		n.duplicates = 0
	}
	response := s.encode(&b.group.format, &n)
	if cacheable {
		response.selected = selected
		change.cache.responses[change.cacheIndex].Store(response)
	}
	return response
}

// encode returns the response for a notification. It has no data if n has no leaves.
func (s *sender) encode(f *format, n *notification) *encodedResponse {
	response := &encodedResponse{timestamp: n.timestamp}
	if n.updates|n.deletes != 0 {
		b, update := beginField(s.buffer[:0], subscribeResponseUpdate)
		b = f.appendNotification(b, n)
		s.buffer = endField(b, update)
		response.data = mem.BufferSlice{mem.SliceBuffer(slices.Clone(s.buffer))}
	}
	return response
}

// send sends a response, unless it has no data.
func (s *sender) send(response *encodedResponse) error {
	if len(response.data) == 0 {
		return nil
	}
	s.lastTimestamp = max(s.lastTimestamp, response.timestamp)
	err := s.stream.SendMsg(response)
	sent := s.sent.Add(1)
	// Goroutines have no priorities. If every sender used up its time slice, the IPFIX
	// readers would wait behind them all until their socket buffers overflowed.
	if sent%responsesPerYield == 0 {
		runtime.Gosched()
	}
	return err
}
