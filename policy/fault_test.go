package policy

import (
	"fmt"
	"testing"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/model"
)

func TestAlertsBlameWhatRose(t *testing.T) {
	omit := func(node uint64, change func(*model.Hop)) func(*model.Hop) {
		return func(hop *model.Hop) {
			if hop.Node.Value == node {
				change(hop)
			}
		}
	}
	id := func(hop *model.Hop) { hop.Node = model.Optional[uint64]{} }
	timestamp := func(hop *model.Hop) { hop.Time = model.Optional[int64]{} }
	const gap = "; no measured link explains 6 ms of it, which arises between node 2 and node 4$"
	for name, test := range map[string]struct {
		alter          func(*model.Hop)
		worstHop, text string
	}{
		"beside a long fibre":        {nil, "2-3", "; link 2 → 3 rose most, by 4 ms over its usual 1 ms$"},
		"before a node with no id":   {omit(3, id), "", gap},
		"before a node with no time": {omit(3, timestamp), "", gap},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNetwork(t, slow(config.Thresholds{Warning: "23ms"}))
			n.paths = n.paths[:1]
			n.alter = test.alter
			n.delays[link{1, 2}] = 19 * ms
			n.learn()
			n.delays[link{2, 3}] = 5 * ms
			transitions := n.run(1)
			n.expect(transitions, test.text)
			if got := transitions[0].Annotations["worst_hop"]; got != test.worstHop {
				t.Errorf("worst_hop is %q, want %q", got, test.worstHop)
			}
		})
	}
}

func TestAlertsOnDelayRecordsNameTheStretch(t *testing.T) {
	r := newRig(t, slow(config.Thresholds{Warning: "20ms"}))
	report := func(means ...time.Duration) {
		for i, mean := range means {
			r.sendRecord(fmt.Sprint("r", i+1), 1, uint8(64-i), mean)
		}
		r.close()
	}
	for range 25 {
		report(ms, 15*ms, 16*ms, 17*ms)
	}
	report(ms, 15*ms, 22*ms, 23*ms)
	r.expect(r.last, "at r3 is 22 ms.*r2 (→|and) r3.* by 6 ms", "at r4 is 23 ms.*r2 (→|and) r3.* by 6 ms")
}
