package collector_test

import (
	"log/slog"
	"testing"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/state"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/normalize"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/session"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// restart saves r's sessions, and restores them into a new collector after a pause.
func (r *rig) restart(t *testing.T, pause time.Duration) *rig {
	t.Helper()
	log := slog.New(slog.DiscardHandler)
	store, err := state.Open(t.TempDir(), log)
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	session.NewPersister(r.group.Sessions(), store, log).Save()
	next := newRig()
	if err := session.NewPersister(next.group.Sessions(), store, log).Restore(start.Add(pause), normalize.NewConfig(config.Default())); err != nil {
		t.Fatal(err)
	}
	return next
}

func TestKind01Restart(t *testing.T) {
	for pause, want := range map[time.Duration][3]string{time.Hour: {"5", "et0", "1000"}, 25 * time.Hour: {"0", absent, absent}} {
		r := newRig()
		r.Message(start, router, message(sumTemplate))
		r.Message(start, port(1), optionsRecord("10", "07", "82", "657430", "34", "03e8"))
		r = r.restart(t, pause)
		r.Message(start, router, message(sumData))
		p := r.publish(t)
		p.want("/exporters/exporter/state", "counters/packets", want[0], "sampling-rate", want[2])
		p.want(seventh, "name", want[1])
	}
}

func TestStoredTemplatesAfterASequenceReset(t *testing.T) {
	for _, tt := range []struct {
		name         string
		stored, next ipfix.Header
		packets      string
	}{
		{"goes on", ipfix.Header{ExportTime: 10, Sequence: 900}, ipfix.Header{ExportTime: 20, Sequence: 950}, "5"},
		{"wraps", ipfix.Header{ExportTime: 10, Sequence: 1<<32 - 9}, ipfix.Header{ExportTime: 20, Sequence: 3}, "5"},
		{"comes late", ipfix.Header{ExportTime: 10, Sequence: 900}, ipfix.Header{ExportTime: 9, Sequence: 890}, "5"},
		{"has restarted", ipfix.Header{ExportTime: 10, Sequence: 900}, ipfix.Header{ExportTime: 20, Sequence: 3}, "0"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			r := newRig()
			r.Message(start, router, messageWithHeader(tt.stored, packetsTemplate))
			r = r.restart(t, time.Minute)
			r.Message(start, router, messageWithHeader(tt.next, dataSet(5)))
			r.Message(start, router, messageWithHeader(tt.next, octetsTemplate))
			p := r.publish(t)
			p.want(counters, "records", "1", "packets", tt.packets)
			if tt.packets == "0" {
				p.wantErrors("0", "stale-templates", "1", "unknown-template", "1")
			}
		})
	}
}
