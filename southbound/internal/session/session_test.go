package session

import (
	"errors"
	"log/slog"
	"net/netip"
	"os"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/normalize"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

func TestMain(m *testing.M) {
	testenv.Seed()
	os.Exit(m.Run())
}

var (
	start = time.Unix(1_800_000_000, 0)
	quiet = slog.New(slog.DiscardHandler)
)

func host(n byte) netip.Addr { return netip.AddrFrom4([4]byte{192, 0, 2, n}) }

func udp(port uint16) Key { return Key{Port: port, Version: ipfix.Version} }

func planOf(t rapid.TB, id uint16, fields ...ipfix.Field) *normalize.Plan {
	template, err := ipfix.NewTemplate(id, fields...)
	if err != nil {
		t.Fatal(err)
	}
	return new(normalize.Config).Compile(model.Exporter{}, template)
}

func plan(t rapid.TB, id uint16, fields int) *normalize.Plan {
	return planOf(t, id, slices.Repeat([]ipfix.Field{{Element: ipfix.PacketDeltaCount, Length: 1}}, fields)...)
}

// exporterAt returns host n after a message at now. It unlocks the exporter, so the
// test must use only one goroutine.
func exporterAt(t rapid.TB, table *Table, now time.Time, n byte) *Exporter {
	e, err := table.Lock(now, host(n))
	if err != nil {
		t.Fatal(err)
	}
	e.Unlock()
	return e
}

func must(t rapid.TB, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func TestNoisyExporterEvictsOnlyItsOwn(t *testing.T) {
	table := NewTable(config.DefaultSessions)
	other, e := exporterAt(t, table, start, 1), exporterAt(t, table, start, 2)
	sibling, noisy, connection := udp(1), udp(2), Key{Connection: 1}
	must(t, other.Define(udp(1), plan(t, 256, 1)), e.Define(sibling, plan(t, 256, 1)), e.Define(connection, plan(t, 256, 1)))

	var err error
	for id := range uint16(5000) {
		err = e.Define(noisy, plan(t, 256+id, 10))
	}
	if !errors.Is(err, ErrTemplateEvicted) || e.Plan(noisy, 256) != nil || e.Plan(noisy, 256+4999) == nil {
		t.Errorf("a flood of IDs should keep the newest and evict the oldest; error %v", err)
	}
	for port := range uint16(5000) {
		err = e.Define(udp(3+port), plan(t, 256, 10))
		if e.Plan(sibling, 256) == nil {
			t.Fatal("a flood evicted a session that is in use")
		}
	}
	if !errors.Is(err, ErrSessionEvicted) || e.Plan(udp(3), 256) != nil {
		t.Errorf("a flood of ports should evict the oldest; error %v", err)
	}
	if other.Plan(udp(1), 256) == nil || e.Plan(connection, 256) == nil {
		t.Error("a flood evicted the template of another exporter, or of a connection")
	}
}

func TestFullTableForgetsOnlyAbandonedExporters(t *testing.T) {
	for want, shrink := range map[error]func(*limits){
		ErrExporterRefused: func(l *limits) { l.exporters = 2 },
		ErrTemplateRefused: func(l *limits) { l.templatesTotal = 2 * (sessionSize + templateSize + fieldSize) },
	} {
		table, later := NewTable(config.DefaultSessions), start.Add(abandonedAfter)
		shrink(&table.limits)
		for i, step := range []struct {
			now  time.Time
			host byte
			want error
		}{
			{start, 1, nil},
			{start, 2, nil},
			{start, 3, want},
			{later, 1, nil}, // a refresh keeps 1 alive
			{later, 3, nil}, // in the place of 2
			{later, 2, want},
		} {
			e, err := table.Lock(step.now, host(step.host))
			if err == nil {
				err = e.Define(udp(1), plan(t, 256, 1))
				e.Unlock()
			}
			if !errors.Is(err, step.want) {
				t.Errorf("step %d: error %v, want %v", i, err, step.want)
			}
			table.Tick(step.now)
		}
	}
}

// Whatever happens, each limit holds, each pending set is accounted for once, and
// all memory is released in the end.
func TestTableStaysWithinItsLimits(t *testing.T) {
	small := limits{
		exporters: 9, sessionsPerExporter: 3, fieldsPerTemplate: 15,
		templatesPerSession: 4000, templatesPerExporter: 8000, templatesTotal: 17000,
		pendingPerExporter: 1000, pendingTotal: 2000, optionsPerExporter: 500, optionsTotal: 900,
	}
	rapid.Check(t, func(t *rapid.T) {
		settings := config.DefaultSessions
		settings.ShareTemplates = rapid.Bool().Draw(t, "share")
		table, now := NewTable(settings), start
		table.limits = small
		var pending uint64
		subtractLosses := func(losses ...Losses) {
			for _, l := range losses {
				pending -= l.UndecodedSets
			}
		}
		for range 200 {
			now = now.Add(time.Duration(rapid.IntRange(0, 30).Draw(t, "seconds")) * time.Second)
			e, id := exporterAt(t, table, now, rapid.ByteMax(3).Draw(t, "host")), rapid.Uint16Range(256, 260).Draw(t, "id")
			key := Key{Connection: rapid.Uint64Max(1).Draw(t, "connection"), Port: rapid.Uint16Max(3).Draw(t, "port")}
			size := rapid.IntRange(1, 20).Draw(t, "size")
			switch rapid.IntRange(0, 7).Draw(t, "action") {
			case 0, 1:
				want := plan(t, id, size)
				err := e.Define(key, want)
				if refused := errors.Is(err, ErrTemplateRefused) || errors.Is(err, ErrTooManyFields); refused == (e.Plan(key, id) == want) {
					t.Fatalf("error %v, but the current template says otherwise", err)
				}
				pending -= uint64(len(e.TakePending(key, id)))
			case 2:
				dropped, _ := e.AddPending(key, ipfix.Header{}, ipfix.Set{ID: id, Body: make([]byte, size)})
				pending += 1 - dropped
			case 3:
				_ = e.cacheOptions(optionsKey{kind: vrfKind, id: uint64(id)}, optionsRecord{name: string(make([]byte, size))})
			case 4:
				e.Withdraw(key, id)
			case 5:
				_ = e.TrackSequence(key, ipfix.Header{}, Summary{DataRecords: 1})
			case 6:
				subtractLosses(e.Disconnect(1))
			case 7:
				subtractLosses(table.Tick(now)...)
			}
			checkAccounting(t, table)
		}
		for _, e := range table.snapshot() {
			subtractLosses(e.Disconnect(1))
		}
		subtractLosses(table.Tick(now.Add(2 * settings.TemplateLifetime))...)
		checkAccounting(t, table)
		if len(table.exporters) > 0 || pending != 0 {
			t.Errorf("%d exporters are left, and %d sets unaccounted for", len(table.exporters), int64(pending))
		}
	})
}

func checkAccounting(t *rapid.T, table *Table) {
	l := table.limits
	var templates, pending, options int
	for _, e := range table.exporters {
		var inSessions, inOptions int
		sessions := slices.Concat(e.udpSessions.Values(), e.connSessions.Values())
		for _, s := range sessions {
			size := sessionSize
			for _, each := range s.templates.Values() {
				size += sizeOfTemplate(each.plan.Template())
			}
			inSessions += size
			if size > l.templatesPerSession {
				t.Fatalf("%d bytes in a session", size)
			}
		}
		for _, entry := range e.options.entries {
			inOptions += entry.record.size()
		}
		if len(sessions) > l.sessionsPerExporter || inSessions > l.templatesPerExporter || e.pending.size > l.pendingPerExporter || inOptions > l.optionsPerExporter {
			t.Fatalf("an exporter has %d sessions of %d bytes, %d pending and %d of options", len(sessions), inSessions, e.pending.size, inOptions)
		}
		templates, pending, options = templates+inSessions, pending+e.pending.size, options+inOptions
	}
	for b, sizes := range map[*budget][2]int{
		&table.templateBudget: {templates, l.templatesTotal}, &table.pendingBudget: {pending, l.pendingTotal}, &table.optionsBudget: {options, l.optionsTotal},
	} {
		if b.used.Load() != int64(sizes[0]) || sizes[0] > sizes[1] {
			t.Fatalf("%d bytes in use, %d counted, %d allowed", sizes[0], b.used.Load(), sizes[1])
		}
	}
}
