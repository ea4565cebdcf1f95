package session

import (
	"encoding/hex"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/state"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/normalize"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

func newKeeper(t *testing.T) *Persister {
	t.Helper()
	store, err := state.Open(t.TempDir(), quiet)
	must(t, err)
	t.Cleanup(func() { _ = store.Close() })
	return NewPersister(NewTable(config.DefaultSessions), store, quiet)
}

func stored(t *testing.T, k *Persister) map[string]string {
	t.Helper()
	values := map[string]string{}
	for _, bucket := range []string{templatesBucket, optionsBucket} {
		must(t, k.store.Read(bucket, func(key string, value []byte) error {
			values[bucket+" "+key] = hex.EncodeToString(value)
			return nil
		}))
	}
	return values
}

// Values in format 1, which every later release must read.
const (
	heardAtStart    = "80a4a7da06"
	storedTemplates = heardAtStart + "0a0700" + "0506" + "01" + "80020002" + "0204" + "818024ffff03"
	storedOptions   = heardAtStart + "01000700" + "03657430" + "00"
)

func TestStoredFormat(t *testing.T) {
	k := newKeeper(t)
	e := hear(t, k.table, start, 1)
	want := planOf(t, 256, ipfix.Field{Element: 2, Length: 4}, ipfix.Field{Element: ipfix.EnterpriseElement(9, 1), Length: ipfix.VariableLength})
	must(t, e.Define(udp(7), want), e.Count(udp(7), ipfix.Header{ExportTime: 5, Sequence: 6}, Contents{Templates: 1}),
		e.Define(Key{Connection: 1}, want), e.learn(subject{kind: interfaceKind, id: 7}, fact{name: "et0"}))
	k.Save()
	if diff := cmp.Diff(map[string]string{"templates 192.0.2.1": storedTemplates, "options 192.0.2.1": storedOptions}, stored(t, k)); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}

	k = NewPersister(NewTable(config.DefaultSessions), k.store, quiet)
	must(t, k.Restore(start, new(normalize.Config)))
	if got := hear(t, k.table, start, 1).Plan(udp(7), 256); got == nil || !got.Template().Equal(want.Template()) {
		t.Errorf("restored %+v", got)
	}
	k.table.Tick(start.Add(2 * config.DefaultSessions.TemplateLifetime))
	if k.Save(); len(stored(t, k)) > 0 {
		t.Errorf("what has expired is still stored: %v", stored(t, k))
	}
}

func TestOnlyNewsIsWritten(t *testing.T) {
	k := newKeeper(t)
	vrf := subject{kind: vrfKind}
	e := hear(t, k.table, start, 1)
	must(t, e.Define(udp(1), plan(t, 256, 1)), e.learn(vrf, fact{name: "red"}))
	k.Save()

	// The ways of Fluvia and ioam-exporter, and a refresh.
	fluvia := []ipfix.Field{{Element: 521, Length: 4}, {Element: 527, Length: 4}}
	uliege := ipfix.EnterpriseElement(10383, 0)
	e, size := hear(t, k.table, start.Add(time.Minute), 1), 0
	for i := range uint16(5000) {
		if i == 1000 {
			size = e.size
		}
		must(t, e.Define(udp(2), planOf(t, 256+i, fluvia...)), e.learn(vrf, fact{name: "red"}),
			e.Define(udp(3+i), planOf(t, 256, ipfix.Field{Element: uliege, Length: 2}, ipfix.Field{Element: uliege + 1, Length: 1 + i%2})),
			e.Count(udp(3+i), ipfix.Header{}, Contents{Data: 1, Templates: 1, ChangesPort: true}))
	}
	if k.collect(); len(k.unwritten) > 0 || e.size != size {
		t.Errorf("%d writes, and %d bytes grew to %d", len(k.unwritten), size, e.size)
	}

	hear(t, k.table, start.Add(time.Hour), 1)
	if k.collect(); len(k.unwritten) != 2 {
		t.Errorf("%d values were renewed after an hour, want 2", len(k.unwritten))
	}
}

func TestFailedWriteIsLoggedOnceAndRepeated(t *testing.T) {
	var log strings.Builder
	k := newKeeper(t)
	k.log = slog.New(slog.NewTextHandler(&log, nil))
	must(t, hear(t, k.table, start, 1).Define(udp(1), plan(t, 256, 1)), k.store.Close())
	k.Save()
	k.Save()
	k.store = newKeeper(t).store
	if k.Save(); len(stored(t, k)) != 1 || strings.Count(log.String(), "WARN") != 1 {
		t.Errorf("stored %v; log:\n%s", stored(t, k), &log)
	}
}

func TestUnreadableValueCostsOnlyItself(t *testing.T) {
	k := newKeeper(t)
	value, _ := hex.DecodeString(storedTemplates)
	must(t, k.store.Write(
		state.Change{Bucket: templatesBucket, Key: "192.0.2.1", Value: value[:len(value)-1]},
		state.Change{Bucket: templatesBucket, Key: "192.0.2.2", Value: value},
		state.Change{Bucket: templatesBucket, Key: "no address", Value: value},
	), k.Restore(start, new(normalize.Config)))
	if k.Save(); len(stored(t, k)) != 1 || hear(t, k.table, start, 2).Plan(udp(7), 256) == nil {
		t.Errorf("stored %v", stored(t, k))
	}
}

func FuzzStoredValue(f *testing.F) {
	for _, value := range []string{storedTemplates, storedOptions} {
		b, _ := hex.DecodeString(value[len(heardAtStart):])
		f.Add(b)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		e := hear(t, NewTable(config.DefaultSessions), start, 1)
		_, _ = e.decodeTemplates(&reader{rest: b}, new(normalize.Config)), e.decodeFacts(&reader{rest: b})
		// Whatever was kept can be stored and read again.
		templates, options := &reader{rest: e.encodeTemplates()}, &reader{rest: e.encodeFacts()}
		templates.time()
		options.time()
		templates.err, options.err = nil, nil
		e = hear(t, NewTable(config.DefaultSessions), start, 1)
		must(t, e.decodeTemplates(templates, new(normalize.Config)), e.decodeFacts(options))
	})
}
