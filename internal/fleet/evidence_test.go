package fleet

import (
	"bytes"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/ioam-gateway/ioam-gateway/internal/evidence"
	"github.com/ioam-gateway/ioam-gateway/model"
)

// A shardRig is a shard with no broker. Its grace is two windows.
type shardRig struct {
	*rig
	logged bytes.Buffer
	// networks has what the engine got for each closed window, by the window's end in Unix seconds.
	networks map[int64]evidence.Network
}

// newShardRig returns a shard whose readers have delivered nothing.
func newShardRig(t *testing.T, moreConfig string) *shardRig {
	t.Helper()
	s := &shardRig{networks: map[int64]evidence.Network{}}
	h := newHub(t, "window: 1s\nfleet: {shard: 3/3}\n"+moreConfig, nil, slog.New(slog.NewTextHandler(&s.logged, nil)))
	s.rig = &rig{Hub: h, t: t, now: model.WindowEnd(time.Now(), time.Second), startTime: 1}
	h.pipeline.SetEvidenceHook(func(w *evidence.Window) {
		w.Network = packetsTo(99, 1) // as if from the shard's own rows
		h.replaceNetwork(w)
		s.networks[h.windowEnd.Unix()] = w.Network
	})
	return s
}

func packetsTo(node, packets uint64) evidence.Network {
	return evidence.Network{Links: []evidence.Link{{From: 1, To: node, Packets: packets}}}
}

// after advances the clock, and tells the hub that all three readers have caught up.
func (s *shardRig) after(d time.Duration) {
	s.now = s.now.Add(d)
	s.catchUp()
	s.onEvidenceEvent(streamEvent{caughtUp: true, timestamp: s.now}, s.now)
}

// evidenceFrom returns a gateway's evidence of the window that ends at end, which the broker stores now.
func (s *shardRig) evidenceFrom(gateway string, end time.Time, n evidence.Network) streamEvent {
	message := s.message(end, evidencePartition, n.Encode())
	message.header.Set(headerGateway, gateway)
	return message
}

func (s *shardRig) deliver(messages ...streamEvent) {
	for _, message := range messages {
		s.onEvidenceEvent(message, s.now)
	}
}

func (s *shardRig) wantNetwork(end time.Time, want evidence.Network) {
	s.t.Helper()
	got, closed := s.networks[end.Unix()]
	if diff := cmp.Diff(want, got); diff != "" || !closed {
		s.t.Errorf("closed is %t, and (-want +got):\n%s", closed, diff)
	}
}

func TestShardMergesEachWindowsEvidence(t *testing.T) {
	s := newShardRig(t, "")
	s.after(0)
	first := s.now
	second := first.Add(time.Second)
	repeated := s.evidenceFrom("zrh", first, packetsTo(2, 1))
	s.deliver(repeated, repeated, s.evidenceFrom("zrh", second, packetsTo(3, 10)), s.evidenceFrom("brn", first, packetsTo(2, 100)))
	s.after(2 * time.Second)
	s.deliver(s.evidenceFrom("zrh", first, packetsTo(2, 1000)))
	s.after(2 * time.Second)

	s.wantNetwork(first, packetsTo(2, 101))
	s.wantNetwork(second, packetsTo(3, 10))
	s.wantNetwork(second.Add(time.Second), evidence.Network{})
	s.want("/fleet/gateways/gateway[name=zrh]/state", "late-messages", "1", "repeated-messages", "1")
	s.want("/fleet/state", "unreadable-messages", "0")
	if len(s.evidence.windows) != 0 || s.evidence.octets != 0 {
		t.Errorf("the shard still holds %+v", s.evidence)
	}
}

func TestEvidenceFromFarAheadCountsInTheOpenWindow(t *testing.T) {
	s := newShardRig(t, "")
	s.after(0)
	open := s.windowEnd
	s.deliver(s.evidenceFrom("zrh", s.now.Add(time.Hour), packetsTo(2, 1)))
	s.after(time.Second)
	s.wantNetwork(open, packetsTo(2, 1))
	s.want("/fleet/gateways/gateway[name=zrh]/state", "early-messages", "1")
}

func TestShardWaitsForItsEvidenceReader(t *testing.T) {
	s := newShardRig(t, "")
	s.after(0)
	end := s.now
	missed := s.evidenceFrom("zrh", end, packetsTo(2, 1))
	s.now = s.now.Add(10 * time.Second)
	s.catchUp()
	s.deliver(missed)
	s.after(0)
	s.wantNetwork(end, packetsTo(2, 1))
}

func TestShardGoesOnWithoutAStalledEvidenceReader(t *testing.T) {
	s := newShardRig(t, "")
	s.after(0)
	s.after(time.Second)
	end := s.now
	for range maxStalledTicks {
		if _, closed := s.networks[end.Unix()]; closed {
			t.Fatal("the window has closed too soon")
		}
		s.now = s.now.Add(time.Second)
		s.catchUp()
		s.onTick(s.now)
	}
	s.wantNetwork(end, evidence.Network{})
}

func TestShardsEvidenceFollowsAClockThatSteps(t *testing.T) {
	for _, step := range []time.Duration{-time.Hour, 1000 * time.Hour} {
		s := newShardRig(t, "")
		s.after(0)
		s.deliver(s.evidenceFrom("zrh", s.now, packetsTo(2, 1)))
		s.after(step)
		end := s.now
		s.deliver(s.evidenceFrom("zrh", end, packetsTo(3, 1)))
		s.after(2 * time.Second)
		s.wantNetwork(end, packetsTo(3, 1))
		if len(s.evidence.windows) != 0 || s.evidence.octets != 0 {
			t.Errorf("after a step of %s the shard still holds %+v", step, s.evidence)
		}
	}
}

// A hub that reads the stream again gets its readers' events in any interleaving, long after the
// broker stored them.
func TestRestartedShardGetsTheSameEvidence(t *testing.T) {
	const limits = "limits: {rows: 3}"
	random := rand.New(rand.NewPCG(9326, 1))
	live := newShardRig(t, limits)
	live.after(0)
	start := live.now
	var rowsEvents, evidenceEvents []streamEvent
	for range 200 {
		live.after(100 * time.Millisecond)
		end := live.now.Add(-time.Duration(random.IntN(3)) * time.Second).Truncate(time.Second) // a third are late
		message := live.evidenceFrom("zrh", end, packetsTo(random.Uint64N(5), 1))
		live.deliver(message)
		evidenceEvents = append(evidenceEvents, message)
		rowsEvents = append(rowsEvents, streamEvent{caughtUp: true, timestamp: live.now})
	}
	if !slices.ContainsFunc(evidenceEvents, func(e streamEvent) bool { return len(live.networks[e.timestamp.Unix()].Links) == 3 }) {
		t.Fatal("no window has reached the limit")
	}

	again := newShardRig(t, limits)
	again.now = start
	again.after(0)
	again.now = live.now
	again.onReportsEvent(streamEvent{caughtUp: true, timestamp: again.now}, again.now)
	for len(rowsEvents)+len(evidenceEvents) > 0 {
		rowsReady := len(rowsEvents) > 0 && again.pendingRows == nil
		evidenceReady := len(evidenceEvents) > 0 && again.pendingEvidence == nil
		switch {
		case rowsReady && (!evidenceReady || random.IntN(2) == 0):
			again.onRowsEvent(rowsEvents[0], again.now)
			rowsEvents = rowsEvents[1:]
		case evidenceReady:
			again.deliver(evidenceEvents[0])
			evidenceEvents = evidenceEvents[1:]
		default:
			t.Fatal("the readers wait for each other")
		}
	}
	if diff := cmp.Diff(live.networks, again.networks); diff != "" {
		t.Errorf("(-live +restarted):\n%s", diff)
	}
	if n := strings.Count(live.logged.String(), "more than this shard keeps"); n != 1 {
		t.Errorf("the limit is logged %d times", n)
	}
}

func TestShardHasNoNetworkWhileAGatewaySendsNoEvidence(t *testing.T) {
	s := newShardRig(t, "")
	s.after(0)
	for _, upgraded := range []bool{false, false, true} {
		end := s.now
		rows := s.packet(time.Millisecond)
		want := evidence.Network{}
		if upgraded {
			rows.header.Set("Ioam-Evidence", "1")
			want = packetsTo(2, 1)
		}
		s.onRowsEvent(rows, s.now)
		s.deliver(s.evidenceFrom("brn", end, packetsTo(2, 1)))
		s.after(3 * time.Second)
		s.wantNetwork(end, want)
	}
	if n := strings.Count(s.logged.String(), "sends no evidence"); n != 1 {
		t.Errorf("the log is:\n%s", &s.logged)
	}
}

func TestDamagedEvidenceIsUnreadable(t *testing.T) {
	s := newShardRig(t, "")
	s.after(0)
	end := s.now
	other := packetsTo(3, 1)
	s.deliver(
		streamEvent{timestamp: s.now, data: []byte("not from a gateway")},
		s.message(end, evidencePartition, []byte{9, 1}),
		s.message(end, 0, other.Encode()),
		s.evidenceFrom("zrh", end, packetsTo(2, 1)),
	)
	s.onRowsEvent(s.message(end, evidencePartition, nil), s.now)
	s.after(2 * time.Second)
	s.wantNetwork(end, packetsTo(2, 1))
	s.want("/fleet/state", "unreadable-messages", "4")
}
