package collector

import (
	"errors"
	"net/netip"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ioam-gateway/ioam-gateway/internal/model"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/ipfix"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/normalize"
)

func template(t rapid.TB, id uint16, fields int) *normalize.Plan {
	template, err := ipfix.NewTemplate(id, slices.Repeat([]ipfix.Field{{Element: ipfix.PacketDeltaCount, Length: 1}}, fields)...)
	if err != nil {
		t.Fatal(err)
	}
	return new(normalize.Config).Compile(model.Exporter{}, template)
}

func key(host byte, port uint16) sessionKey {
	return sessionKey{from: netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, host}), port)}
}

func TestNoisyExporterEvictsOnlyItsOwn(t *testing.T) {
	ts := newTemplateStore(defaultBudget)
	quiet, sibling, noisy := key(1, 1), key(2, 1), key(2, 2)
	if err := errors.Join(ts.define(start, quiet, template(t, 256, 1)), ts.define(start, sibling, template(t, 256, 1))); err != nil {
		t.Fatal(err)
	}

	var err error
	for id := range uint16(5000) {
		err = ts.define(start, noisy, template(t, 256+id, 10))
	}
	if !errors.Is(err, errEvicted) || ts.plan(start, noisy, 256) != nil || ts.plan(start, noisy, 256+4999) == nil {
		t.Errorf("a flood of IDs should keep the newest and evict the oldest; error %v", err)
	}
	if ts.plan(start, sibling, 256) == nil {
		t.Error("a flood of IDs evicted the template of another session")
	}

	for port := range uint16(5000) {
		err = ts.define(start, key(2, 3+port), template(t, 256, 10))
		if ts.plan(start, sibling, 256) == nil {
			t.Fatal("a flood of ports evicted a session that is in use")
		}
	}
	if !errors.Is(err, errEvicted) || ts.plan(start, key(2, 3), 256) != nil {
		t.Errorf("a flood of ports should evict the oldest; error %v", err)
	}
	if ts.plan(start, quiet, 256) == nil {
		t.Error("one exporter evicted the template of another")
	}
}

func TestFullStoreForgetsOnlyAbandonedExporters(t *testing.T) {
	b := defaultBudget
	b.total = 2 * (exporterSize + sessionSize + templateSize + fieldSize)
	ts := newTemplateStore(b)
	later := start.Add(abandonedAfter)
	for i, step := range []struct {
		now    time.Time
		host   byte
		fields int
		want   error
	}{
		{start, 1, 1, nil},
		{start, 2, 1, nil},
		{start, 3, 1, errStoreFull},
		{later, 1, 1, nil}, // a refresh keeps 1 alive
		{later, 3, 1, nil}, // in the place of 2
		{later, 2, 1, errStoreFull},
		{later, 3, 2, errStoreFull}, // and the old layout goes
	} {
		k := key(step.host, 1)
		err := ts.define(step.now, k, template(t, 256, step.fields))
		if kept := ts.plan(step.now, k, 256) != nil; !errors.Is(err, step.want) || kept != (step.want == nil) {
			t.Errorf("step %d: error %v, kept %t; want error %v", i, err, kept, step.want)
		}
	}
}

func TestStoreStaysWithinBudget(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		b := budget{session: 3000, exporter: 7000, total: 15000}
		ts, now := newTemplateStore(b), start
		for range 100 {
			now = now.Add(time.Duration(rapid.IntRange(0, 20).Draw(t, "minutes")) * time.Minute)
			k := key(rapid.ByteMax(4).Draw(t, "host"), rapid.Uint16Max(4).Draw(t, "port"))
			want := template(t, rapid.Uint16Range(256, 262).Draw(t, "id"), rapid.IntRange(1, 20).Draw(t, "fields"))
			if err := ts.define(now, k, want); !errors.Is(err, errStoreFull) && ts.plan(now, k, want.Template().ID) != want {
				t.Fatal("the latest definition is not in force")
			}

			total := 0
			for _, e := range ts.exporters {
				inExporter := exporterSize
				for _, s := range e.sessions.Values() {
					inSession := sessionSize
					for _, plan := range s.plans.Values() {
						inSession += sizeOf(plan.Template())
					}
					if inExporter += inSession; inSession > b.session || inExporter > b.exporter {
						t.Fatalf("%d bytes in a session, %d in its exporter", inSession, inExporter)
					}
				}
				total += inExporter
			}
			if total != ts.size || total > b.total {
				t.Fatalf("%d bytes in all, %d on the books", total, ts.size)
			}
		}
	})
}
