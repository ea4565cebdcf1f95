package segment

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"
)

const (
	window = 5 * time.Second
	epoch  = 1e18
	// packetGap is the mean time between packets, and meanQueueing what each stretch adds to
	// its fixed delay.
	packetGap    = 50 * time.Millisecond
	meanQueueing = 50 * time.Microsecond
	// noise is far above the error of a mean of the queueing, and far below a fault.
	noise      = 200 * time.Microsecond
	faultStart = 5 * time.Minute
)

// A router meters the packets of one flow, and exports their delay on its own timer.
type router struct {
	timer, nextExport time.Duration
	fixedDelay        time.Duration // of the stretch before the router
	metered, exported meter
	arrival           time.Duration // of the latest export
	exporter          *Exporter
}

type meter struct {
	packets  uint64
	sum, min time.Duration
}

func (m *meter) merge(src meter) {
	if m.packets == 0 || src.min < m.min {
		m.min = src.min
	}
	m.packets += src.packets
	m.sum += src.sum
}

// A network is one flow through a line of routers.
type network struct {
	random                *rand.Rand
	routers               []*router
	hasHopLimits, hasMins bool
	// fault returns the delay that faults add at a time to the stretch before a router.
	fault func(stretch int, at time.Duration) time.Duration
	// isLost reports whether a router's export at a time is lost. It may be nil.
	isLost func(router int, at time.Duration) bool

	flow            Flow
	now, nextPacket time.Duration
}

// newNetwork returns 3 to 5 routers, each with one of the timers. Exports that are less than
// 500 ms apart count as simultaneous, which a random phase would make only nearly true, so
// phases are whole seconds.
func newNetwork(seed uint64, timers ...time.Duration) *network {
	random := rand.New(rand.NewPCG(seed, 9951))
	n := &network{random: random, hasHopLimits: random.IntN(2) == 0, hasMins: random.IntN(2) == 0}
	for i := range 3 + random.IntN(3) {
		timer := timers[random.IntN(len(timers))]
		n.routers = append(n.routers, &router{
			timer:      timer,
			nextExport: time.Second + n.upTo(timer).Truncate(time.Second),
			fixedDelay: time.Millisecond/2 + n.upTo(20*time.Millisecond),
			exporter:   n.flow.Add(strconv.Itoa(i)),
		})
	}
	return n
}

func (n *network) upTo(limit time.Duration) time.Duration {
	return time.Duration(n.random.Int64N(int64(limit)))
}

func (n *network) longestTimer() (longest time.Duration) {
	for _, r := range n.routers {
		longest = max(longest, r.timer)
	}
	return longest
}

// sendPacket exports what is due, and then meters the next packet at each router.
func (n *network) sendPacket() {
	var delay time.Duration
	for i, r := range n.routers {
		if r.nextExport <= n.nextPacket {
			if n.isLost == nil || !n.isLost(i, r.nextExport) {
				r.exported.merge(r.metered)
				r.arrival = r.nextExport + n.upTo(time.Millisecond)
			}
			r.metered = meter{}
			r.nextExport += r.timer
		}
		delay += r.fixedDelay + n.fault(i, n.nextPacket) + time.Duration(n.random.ExpFloat64()*float64(meanQueueing))
		r.metered.merge(meter{packets: 1, sum: delay, min: delay})
	}
	n.nextPacket += n.upTo(2 * packetGap)
}

// closeWindow simulates one window, and updates the flow if a router exported in it.
func (n *network) closeWindow() {
	n.now += window
	for n.nextPacket < n.now {
		n.sendPacket()
	}
	changed := false
	for i, r := range n.routers {
		m := r.exported
		if m.packets == 0 {
			continue
		}
		report := Report{
			WindowEnd: epoch + int64(n.now),
			Arrival:   epoch + int64(r.arrival),
			Mean:      uint64(m.sum) / m.packets,
			Packets:   m.packets,
		}
		if n.hasMins {
			report.Min = uint64(m.min)
		}
		if n.hasHopLimits {
			r.exporter.SetHopLimit(uint8(63 - i))
		}
		r.exporter.Observe(report)
		r.exported = meter{}
		changed = true
	}
	if changed {
		n.flow.Update(epoch + int64(n.now))
	}
}

// run simulates 15 minutes. From faultStart on, it checks each stretch's upstream exporter, and
// that its added delay less its healthy delay lies in the range that want returns.
func (n *network) run(t *testing.T, want func(stretch int) (low, high time.Duration)) {
	t.Helper()
	for n.now < 15*time.Minute {
		n.closeWindow()
		for i, r := range n.routers {
			if len(r.exporter.reports) > maxReports {
				t.Fatalf("router %d keeps %d reports", i, len(r.exporter.reports))
			}
			if n.now < faultStart {
				continue
			}
			s, ok := r.exporter.Segment()
			upstream := ""
			if i > 0 {
				upstream = strconv.Itoa(i - 1)
			}
			if !ok || s.Upstream != upstream {
				t.Fatalf("at %v, router %d has the segment %+v (%t)", n.now, i, s, ok)
			}
			rise := time.Duration(s.AddedDelay) - r.fixedDelay - meanQueueing
			if low, high := want(i); rise < low-noise || rise > high+noise {
				t.Fatalf("at %v, stretch %d rose by %v, want %v to %v", n.now, i, rise, low, high)
			}
		}
	}
}

// forEachNetwork runs a test on seeded networks with equal timers and with mixed ones.
func forEachNetwork(t *testing.T, test func(*testing.T, *network)) {
	t.Helper()
	for _, timers := range [][]time.Duration{
		{time.Minute},
		{window, time.Minute},
		{window, 10 * time.Second, 30 * time.Second, 45 * time.Second, time.Minute},
	} {
		for seed := range uint64(60) {
			t.Run(fmt.Sprint(timers, seed), func(t *testing.T) { test(t, newNetwork(seed, timers...)) })
		}
	}
}

// A step is a fault that lasts for five minutes.
type step struct {
	stretch     int
	start, size time.Duration
}

func (n *network) newStep(stretch int) step {
	return step{stretch, faultStart + n.upTo(time.Minute), 2*time.Millisecond + n.upTo(50*time.Millisecond)}
}

func (s step) end() time.Duration { return s.start + 5*time.Minute }

func (s step) delay(stretch int, at time.Duration) time.Duration {
	if stretch == s.stretch && at >= s.start && at < s.end() {
		return s.size
	}
	return 0
}

// want returns the range of a stretch's rise, if the step must show within 10 % after settling.
func (s step) want(stretch int, now, settling time.Duration) (low, high time.Duration) {
	switch {
	case stretch != s.stretch || now < s.start || now >= s.end()+settling:
		return 0, 0
	case now >= s.start+settling && now < s.end():
		return s.size - s.size/10, s.size + s.size/10
	}
	return 0, s.size + s.size/10
}

func TestFaultShowsInItsOwnStretchWithinThreeExports(t *testing.T) {
	forEachNetwork(t, func(t *testing.T, n *network) {
		t.Helper()
		s := n.newStep(n.random.IntN(len(n.routers)))
		n.fault = s.delay
		n.run(t, func(stretch int) (low, high time.Duration) {
			return s.want(stretch, n.now, 3*n.longestTimer()+window)
		})
	})
}

func TestTwoFaultsShowInTheirOwnStretches(t *testing.T) {
	forEachNetwork(t, func(t *testing.T, n *network) {
		t.Helper()
		stretches := n.random.Perm(len(n.routers))
		a := n.newStep(stretches[0])
		b := step{stretches[1], a.start, 3 * a.size}
		n.fault = func(stretch int, at time.Duration) time.Duration { return a.delay(stretch, at) + b.delay(stretch, at) }
		n.run(t, func(stretch int) (low, high time.Duration) {
			if stretch == a.stretch {
				return a.want(stretch, n.now, 4*n.longestTimer()+window)
			}
			return b.want(stretch, n.now, 4*n.longestTimer()+window)
		})
	})
}

// The fault's cycle is 40 s. With a timer near that, an exporter's means are off to the same side
// for several periods, which cannot be told from a small change in the next stretch.
func TestFaultThatComesAndGoesStaysInItsStretch(t *testing.T) {
	isNearCycle := func(r *router) bool { return r.timer >= 30*time.Second && r.timer <= 45*time.Second }
	forEachNetwork(t, func(t *testing.T, n *network) {
		t.Helper()
		s := n.newStep(n.random.IntN(len(n.routers)))
		n.fault = func(stretch int, at time.Duration) time.Duration {
			if (at-s.start)/(20*time.Second)%2 == 1 {
				return 0
			}
			return s.delay(stretch, at)
		}
		n.run(t, func(stretch int) (low, high time.Duration) {
			if stretch != s.stretch {
				leak := s.size / 50
				if stretch > s.stretch && (isNearCycle(n.routers[stretch-1]) || isNearCycle(n.routers[stretch])) {
					leak = s.size / 6
				}
				return -leak, leak
			}
			if n.routers[stretch].timer == time.Minute && n.now >= s.start+3*time.Minute && n.now < s.end() {
				return s.size / 4, s.size // it is there for 20 to 40 s of each minute
			}
			return 0, s.size
		})
	})
}

func TestLostExportMovesNoOtherStretch(t *testing.T) {
	forEachNetwork(t, func(t *testing.T, n *network) {
		t.Helper()
		s := n.newStep(0)
		n.fault = s.delay
		loser := n.random.IntN(len(n.routers))
		n.isLost = func(router int, at time.Duration) bool {
			return router == loser && at >= s.start && at < s.start+n.routers[loser].timer
		}
		n.run(t, func(stretch int) (low, high time.Duration) {
			return s.want(stretch, n.now, 3*n.longestTimer()+window)
		})
	})
}

// reportAt gives each exporter a report with its mean, at a second, and updates the flow.
func reportAt(f *Flow, second int64, means map[*Exporter]uint64) {
	at := epoch + second*int64(time.Second)
	for e, mean := range means {
		e.Observe(Report{WindowEnd: at, Arrival: at, Mean: mean, Packets: 1})
	}
	f.Update(at)
}

func wantSegment(t *testing.T, e *Exporter, upstream string, added int64) {
	t.Helper()
	if s, ok := e.Segment(); !ok || s.Upstream != upstream || s.AddedDelay != added {
		t.Errorf("%s has %+v (%t), want %d after %q", e.name, s, ok, added, upstream)
	}
}

func TestOrderByDelayIsCorrectedAfterAReroute(t *testing.T) {
	var f Flow
	a, b, c, d := f.Add("a"), f.Add("b"), f.Add("c"), f.Add("d")
	for second := int64(0); second < 300; second += 60 {
		reportAt(&f, second, map[*Exporter]uint64{a: 1, c: 3, d: 4})
	}
	reportAt(&f, 250, map[*Exporter]uint64{b: 40}) // the first to report the longer path
	for second := int64(300); second < 600; second += 60 {
		reportAt(&f, second, map[*Exporter]uint64{a: 1, c: 42, d: 43})
		reportAt(&f, second+10, map[*Exporter]uint64{b: 40})
	}
	wantSegment(t, a, "", 1)
	wantSegment(t, b, "a", 39)
	wantSegment(t, c, "b", 2)
	wantSegment(t, d, "c", 1)
}

func TestSilentExporterIsLeftOut(t *testing.T) {
	var f Flow
	a, b, c := f.Add("a"), f.Add("b"), f.Add("c")
	for second := range int64(3) {
		reportAt(&f, 60*second, map[*Exporter]uint64{a: 1, b: 3, c: 7})
	}
	reportAt(&f, 180, map[*Exporter]uint64{a: 1, c: 7})
	reportAt(&f, 240, map[*Exporter]uint64{a: 1, c: 7})
	wantSegment(t, c, "b", 4)
	reportAt(&f, 300, map[*Exporter]uint64{a: 1, c: 7})
	wantSegment(t, c, "a", 6)
	if s, ok := b.Segment(); ok {
		t.Errorf("the silent exporter has %+v", s)
	}
}

func TestClockThatIsSetBackStartsAnew(t *testing.T) {
	var f Flow
	a, b := f.Add("a"), f.Add("b")
	reportAt(&f, 1000, map[*Exporter]uint64{a: 1, b: 3})
	reportAt(&f, 1060, map[*Exporter]uint64{a: 1, b: 3})
	reportAt(&f, 10, map[*Exporter]uint64{a: 1, b: 5})
	wantSegment(t, b, "a", 4)
}

func TestHugeMeanKeepsItsSign(t *testing.T) {
	var f Flow
	a, b := f.Add("a"), f.Add("b")
	reportAt(&f, 0, map[*Exporter]uint64{a: 0, b: math.MaxUint64})
	wantSegment(t, b, "a", maxDelay)
}
