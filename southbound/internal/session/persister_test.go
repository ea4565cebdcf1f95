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
	"github.com/ioam-gateway/ioam-gateway/internal/varint"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/normalize"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

func newPersister(t *testing.T) *Persister {
	t.Helper()
	store, err := state.Open(t.TempDir(), quiet)
	must(t, err)
	t.Cleanup(func() { _ = store.Close() })
	return NewPersister(NewTable(config.DefaultSessions), store, quiet)
}

func stored(t *testing.T, p *Persister) map[string]string {
	t.Helper()
	values := map[string]string{}
	for _, bucket := range []string{templatesBucket, optionsBucket} {
		must(t, p.store.Read(bucket, func(key string, value []byte) error {
			values[bucket+" "+key] = hex.EncodeToString(value)
			return nil
		}))
	}
	return values
}

// Values in format 1, which every later release must read.
const (
	receivedAtStart = "80a4a7da06"
	storedTemplates = receivedAtStart + "0a0700" + "0506" + "01" + "80020002" + "0204" + "818024ffff03"
	storedOptions   = receivedAtStart + "01000700" + "03657430" + "00"
)

func TestStoredFormat(t *testing.T) {
	p := newPersister(t)
	e := exporterAt(t, p.table, start, 1)
	want := planOf(t, 256, ipfix.Field{Element: 2, Length: 4}, ipfix.Field{Element: ipfix.EnterpriseElement(9, 1), Length: ipfix.VariableLength})
	must(t, e.Define(udp(7), want), e.TrackSequence(udp(7), ipfix.Header{ExportTime: 5, Sequence: 6}, Summary{TemplateRecords: 1}),
		e.Define(Key{Connection: 1}, want), e.cacheOptions(optionsKey{kind: interfaceKind, id: 7}, optionsRecord{name: "et0"}))
	p.Save()
	if diff := cmp.Diff(map[string]string{"templates 192.0.2.1": storedTemplates, "options 192.0.2.1": storedOptions}, stored(t, p)); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}

	p = NewPersister(NewTable(config.DefaultSessions), p.store, quiet)
	must(t, p.Restore(start, new(normalize.Config)))
	if got := exporterAt(t, p.table, start, 1).Plan(udp(7), 256); got == nil || !got.Template().Equal(want.Template()) {
		t.Errorf("restored %+v", got)
	}
	p.table.Tick(start.Add(2 * config.DefaultSessions.TemplateLifetime))
	p.Save()
	if len(stored(t, p)) > 0 {
		t.Errorf("what has expired is still stored: %v", stored(t, p))
	}
}

func TestOnlyChangesAreWritten(t *testing.T) {
	p := newPersister(t)
	vrf := optionsKey{kind: vrfKind}
	e := exporterAt(t, p.table, start, 1)
	must(t, e.Define(udp(1), plan(t, 256, 1)), e.cacheOptions(vrf, optionsRecord{name: "red"}))
	p.Save()

	// Send transient templates, as Fluvia and ioam-exporter do, and repeat an options record.
	fluvia := []ipfix.Field{{Element: 521, Length: 4}, {Element: 527, Length: 4}}
	uliege := ipfix.EnterpriseElement(10383, 0)
	e, size := exporterAt(t, p.table, start.Add(time.Minute), 1), 0
	for i := range uint16(5000) {
		if i == 1000 {
			size = e.sessionsSize
		}
		must(t, e.Define(udp(2), planOf(t, 256+i, fluvia...)), e.cacheOptions(vrf, optionsRecord{name: "red"}),
			e.Define(udp(3+i), planOf(t, 256, ipfix.Field{Element: uliege, Length: 2}, ipfix.Field{Element: uliege + 1, Length: 1 + i%2})),
			e.TrackSequence(udp(3+i), ipfix.Header{}, Summary{DataRecords: 1, TemplateRecords: 1, ChangesPort: true}))
	}
	p.queueChanges()
	if len(p.unwritten) > 0 || e.sessionsSize != size {
		t.Errorf("%d writes, and %d bytes grew to %d", len(p.unwritten), size, e.sessionsSize)
	}

	exporterAt(t, p.table, start.Add(time.Hour), 1)
	p.queueChanges()
	if len(p.unwritten) != 2 {
		t.Errorf("%d values were renewed after an hour, want 2", len(p.unwritten))
	}
}

func TestFailedWriteIsLoggedOnceAndRepeated(t *testing.T) {
	var log strings.Builder
	p := newPersister(t)
	p.log = slog.New(slog.NewTextHandler(&log, nil))
	must(t, exporterAt(t, p.table, start, 1).Define(udp(1), plan(t, 256, 1)), p.store.Close())
	p.Save()
	p.Save()
	p.store = newPersister(t).store
	p.Save()
	if len(stored(t, p)) != 1 || strings.Count(log.String(), "WARN") != 1 {
		t.Errorf("stored %v; log:\n%s", stored(t, p), &log)
	}
}

func TestUnreadableValueDoesNotAffectOthers(t *testing.T) {
	p := newPersister(t)
	value, _ := hex.DecodeString(storedTemplates)
	must(t, p.store.Write(
		state.Change{Bucket: templatesBucket, Key: "192.0.2.1", Value: value[:len(value)-1]},
		state.Change{Bucket: templatesBucket, Key: "192.0.2.2", Value: value},
		state.Change{Bucket: templatesBucket, Key: "no address", Value: value},
	), p.Restore(start, new(normalize.Config)))
	p.Save()
	if len(stored(t, p)) != 1 || exporterAt(t, p.table, start, 2).Plan(udp(7), 256) == nil {
		t.Errorf("stored %v", stored(t, p))
	}
}

// bodyOf returns a reader of what follows the time in a value, which may be empty.
func bodyOf(value []byte) *varint.Reader {
	r := varint.NewReader(value)
	if len(value) > 0 {
		readLastReceived(r)
	}
	return r
}

func FuzzStoredValue(f *testing.F) {
	for _, value := range []string{storedTemplates, storedOptions} {
		b, _ := hex.DecodeString(value[len(receivedAtStart):])
		f.Add(b)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		e := exporterAt(t, NewTable(config.DefaultSessions), start, 1)
		_, _ = e.decodeTemplates(varint.NewReader(b), new(normalize.Config)), e.decodeOptions(varint.NewReader(b))
		// Whatever was kept can be stored and read again.
		templates, options := bodyOf(e.encodeTemplates()), bodyOf(e.encodeOptions())
		e = exporterAt(t, NewTable(config.DefaultSessions), start, 1)
		must(t, e.decodeTemplates(templates, new(normalize.Config)), e.decodeOptions(options))
	})
}
