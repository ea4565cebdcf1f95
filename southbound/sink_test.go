package southbound

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/config/configtest"
	"github.com/ioam-gateway/ioam-gateway/internal/modeltest"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/treetest"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
)

var (
	sinkStart = time.Unix(1000, 0)
	probe     = model.Exporter{Name: "probe"}
	onePacket = model.Observation{PacketDelay: model.Some(2 * time.Millisecond)}
)

// fillSink calls fill with a new sink, and returns the tree after one window, and the log.
func fillSink(t *testing.T, c *config.Config, fill func(*Sink)) (*tree.Tree, string) {
	t.Helper()
	var log strings.Builder
	m := modeltest.New(c, sinkStart)
	published := tree.New()
	published.Commit(sinkStart, m.SetViews(c.Views, sinkStart))
	recorder := m.NewRecorder()
	collectors := newCollectorGroup(c, m.Model, slog.New(slog.NewTextHandler(&log, nil)))
	fill(&Sink{collector: collectors.NewCollector(recorder), recorder: recorder, health: new(wiring.Health)})
	end := sinkStart.Add(c.Window)
	published.Commit(end, m.CloseWindow(end))
	return published, log.String()
}

func TestObservationsReachFlowsAndViews(t *testing.T) {
	c := configtest.Parse(t, `{views: [{name: v, dimensions: [exporter]}], exporters: [{name: zrh, address: 192.0.2.1}]}`)
	published, _ := fillSink(t, c, func(s *Sink) {
		s.Observe(sinkStart, model.Exporter{Address: netip.MustParseAddr("::ffff:192.0.2.1")}, onePacket, onePacket)
	})
	treetest.Want(t, published, "/exporters/exporter[name=zrh]/state/counters", "messages", "1", "records", "2")
	treetest.Want(t, published, "/flows/flow[exporter=zrh]/delay/state", "count", "2", "mean", "2000000")
	treetest.Want(t, published, "/views/view[name=v]/rows/row[key=zrh]/state", "records", "2")
}

func TestABadObservationCostsOnlyItself(t *testing.T) {
	for name, bad := range map[string]model.Observation{
		"no hops":            {Traces: []model.Trace{{}}},
		"too many hops":      {Traces: []model.Trace{{Hops: make([]model.Hop, 256)}}},
		"unknown aggregator": {Aggregates: []model.Aggregate{{Aggregator: 5}}},
		"name not UTF-8":     {Aggregates: []model.Aggregate{{Name: "\xff"}}},
		"reserved name":      {Aggregates: []model.Aggregate{{Name: "other"}}},
		"number as a name":   {Aggregates: []model.Aggregate{{Name: "7"}}},
		"long unit":          {Aggregates: []model.Aggregate{{Name: "heat", Unit: strings.Repeat("K", 256)}}},
		"unknown option":     {Options: []model.OptionKind{200}},
	} {
		t.Run(name, func(t *testing.T) {
			published, _ := fillSink(t, config.Default(), func(s *Sink) { s.Observe(sinkStart, probe, bad, onePacket) })
			treetest.Want(t, published, "/exporters/exporter[name=probe]",
				"state/counters/records", "1", "errors/error[cause=bad-observation]/state/count", "1")
			treetest.Want(t, published, "/flows/flow/delay/state", "count", "1")
		})
	}
}

func TestAnExporterMustBeAKey(t *testing.T) {
	published, _ := fillSink(t, config.Default(), func(s *Sink) {
		for _, name := range []string{"", "other", "*", "\xff", strings.Repeat("a", 256)} {
			s.Observe(sinkStart, model.Exporter{Name: name}, onePacket)
		}
	})
	treetest.Want(t, published, "/exporters/exporter", "name", "unnamed", "errors/error[cause=bad-exporter]/state/count", "5")
	treetest.Want(t, published, "/flows/flow", "exporter", treetest.Absent)
}

func TestErrorsKeepTheirSourcesCause(t *testing.T) {
	published, log := fillSink(t, config.Default(), func(s *Sink) {
		s.Malformed(sinkStart, probe, "bad-line", errors.New("no comma"))
		s.Malformed(sinkStart, probe, "bad-line", fmt.Errorf("in a line: %w", ioam.ErrLength))
		s.CountError(sinkStart, probe, "gap")
		s.CountError(sinkStart, probe, "")
	})
	const exporter = "/exporters/exporter[name=probe]"
	treetest.Want(t, published, exporter+"/state/counters", "messages", "2", "malformed-messages", "2")
	for _, cause := range []string{"bad-line", "bad-ioam-option", "gap", "unnamed-cause"} {
		treetest.Want(t, published, exporter+"/errors/error[cause="+cause+"]/state", "count", "1")
	}
	if !strings.Contains(log, `msg="malformed input" exporter=probe cause=bad-line error="no comma"`) {
		t.Errorf("the log is %s", log)
	}
}
