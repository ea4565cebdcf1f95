package postcard

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/model"
)

// cardsOf returns the cards of one packet that passes the given number of nodes.
func cardsOf(flowID uint32, nodes int) (cards []Card) {
	for node := range nodes {
		cards = append(cards, Card{
			Transport: model.Transport{FlowID: model.Some(flowID)},
			Hop:       model.Hop{Node: model.Some(uint64(node)), HopLimit: model.Some(uint8(254 - node))},
		})
	}
	return cards
}

func TestFlowsAreCappedAndExpire(t *testing.T) {
	for nodes, want := range map[int]int{1: maxFlows, 20: maxCachedHops / 20} {
		r := newRig(config.DefaultDEXJoin)
		for id := range want + 10 {
			r.Add(start, model.Exporter{Name: "r"}, cardsOf(uint32(id), nodes))
			r.FlushAll()
		}
		r.Flush(start.Add(time.Minute - 1))
		if got := r.flows.flows.Len(); got != want {
			t.Errorf("%d flows of %d nodes are kept, want %d", got, nodes, want)
		}
		r.Flush(start.Add(time.Minute))
		if r.flows.flows.Len() != 0 || r.flows.hops != 0 {
			t.Errorf("%d idle flows and %d hops are kept", r.flows.flows.Len(), r.flows.hops)
		}
	}
}

func TestKnownFlowDoesNotAllocate(t *testing.T) {
	r := newRig(config.DefaultDEXJoin)
	cards := cardsOf(1, 5)
	allocations := testing.AllocsPerRun(1000, func() {
		r.Add(start, model.Exporter{Name: "r"}, cards)
		r.FlushAll()
	})
	if allocations != 0 {
		t.Errorf("%v allocations for each packet", allocations)
	}
}

func TestAnyCardsGiveValidTraces(t *testing.T) {
	anyCard := rapid.Custom(func(rt *rapid.T) Card {
		small := func(name string) uint8 { return rapid.Uint8Max(4).Draw(rt, name) }
		return Card{
			Sequence: uint32(small("sequence")),
			Branch:   model.Optional[Branch]{Value: Branch{Node: uint32(small("fork"))}, Valid: small("branch") > 1},
			Hop: model.Hop{
				Node: model.Some(uint64(small("node"))), HopLimit: model.Some(64 - small("hops")),
			},
		}
	})
	rapid.Check(t, func(rt *rapid.T) {
		r := newRig(config.DefaultDEXJoin)
		r.OnObservation = func(_ time.Time, _ model.Exporter, _ *model.Batch, o *model.Observation) {
			for _, trace := range o.Traces {
				for i, to := range trace.Hops[1:] {
					from := trace.Hops[i]
					if from.Node.Valid && to.Node.Valid && from.HopLimit.Value <= to.HopLimit.Value {
						rt.Fatalf("the hop limit does not fall in %v", trace.Hops)
					}
				}
			}
		}
		for _, cards := range rapid.SliceOf(rapid.SliceOf(anyCard)).Draw(rt, "messages") {
			r.Add(start, model.Exporter{Name: "r"}, cards)
			r.FlushAll()
		}
		r.Flush(start.Add(time.Hour))
		if r.flows.hops != 0 {
			rt.Fatalf("an empty cache counts %d hops", r.flows.hops)
		}
	})
}
