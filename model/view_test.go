package model

import (
	"testing"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/treetest"
)

func (r *rig) setViews(views ...config.View) { r.tree.Commit(r.now, r.model.SetViews(views, r.now)) }

// inEachView calls f for each current view, in one batch.
func (r *rig) inEachView(recorder *Recorder, f func(batch *Batch, view int)) {
	batch := recorder.Begin(r.now, Exporter{Address: router})
	defer batch.End()
	for view := range batch.Views() {
		f(batch, view)
	}
}

func (r *rig) group(recorder *Recorder, key string, o Observation) {
	r.inEachView(recorder, func(batch *Batch, view int) { batch.ObserveInView(view, []byte(key), &o, Optional[uint16]{}) })
}

func TestViewMergesRecorders(t *testing.T) {
	r := newRig(t)
	r.setViews(config.View{Name: "v", Dimensions: []string{"exporter"}})
	later := r.model.newRecorder()
	r.group(r.recorder, "k", record(5, Delay{Mean: us(36)}))
	r.group(later, "k", record(14, Delay{Sum: us(560)}))
	r.inEachView(later, func(batch *Batch, view int) {
		batch.SkipInView(view)
		batch.ObserveDelayInView(view, []byte("k"), &Observation{Packets: Some[uint64](1), PacketDelay: us(40)})
	})
	r.window()
	r.want("/views/view[name=v]", "state/skipped-records", "1")
	r.want("/views/view/rows/row[key=k]", "state/records", "2", "state/packets", "19", "state/octets", absent,
		"delay/state/count", "20", "delay/state/mean", "39000")

	for range 4 {
		r.window()
	}
	r.want("/views/view[name=v]", "rows/row/state/records", absent, "state/skipped-records", "1")
}

func TestViewKeepsOneNamespacesAggregates(t *testing.T) {
	r := newRig(t)
	r.setViews(config.View{Name: "v", Dimensions: []string{"namespace"}})
	o := Observation{Aggregates: []Aggregate{{Namespace: 1, Aggregator: Max, Value: 7}, {Namespace: 2, Aggregator: Max, Value: 9}}}
	r.inEachView(r.recorder, func(batch *Batch, view int) { batch.ObserveInView(view, []byte("1"), &o, Some[uint16](1)) })
	r.window()
	r.want("/views/view/rows/row[key=1]/aggregates/aggregate", "state/max", "7")
}

func TestViewOverflowsIntoOneRow(t *testing.T) {
	r := newRig(t, func(c *settings) { c.MaxRows = 2 })
	r.setViews(config.View{Name: "v", Dimensions: []string{"exporter"}})
	for _, key := range []string{"a", "b", "c", "d", "e"} {
		r.group(r.recorder, key, record(1, Delay{}))
	}
	r.window()
	r.want("/views/view/rows/row[key=other]", "state/packets", "3")
	r.want("/gateway/state", "overflowed-samples", "3")
}

func TestSetViews(t *testing.T) {
	r := newRig(t)
	kept, o := config.View{Name: "kept", Dimensions: []string{"exporter"}}, record(1, Delay{})
	o.Aggregates = []Aggregate{{Aggregator: Max, Value: 7}}
	r.setViews(config.View{Name: "dropped", Dimensions: []string{"exporter"}}, config.View{Name: "changed", Dimensions: []string{"exporter"}}, kept)
	r.group(r.recorder, "k", o)
	r.window()

	r.group(r.recorder, "k", o) // still in the open window when the views change
	r.setViews(config.View{Name: "changed", Dimensions: []string{"path"}}, kept)
	r.group(r.recorder, "k", o)
	r.window()
	r.want("/views/view[name=kept]/rows/row", "state/records", "3")
	r.want("/views/view[name=changed]/rows/row", "state/records", "1", "aggregates/aggregate/state/total-count", "1")
	if left := treetest.Leaves(t, r.tree, "/views/view[name=dropped]"); len(left) > 0 {
		t.Errorf("a dropped view left %v", left)
	}
}
