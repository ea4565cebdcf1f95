package collector

import (
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/normalize"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/postcard"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/session"
)

// maxOptionsRefreshInterval is the longest time between two writes of an active exporter's
// cached options data to the model. A short idle timeout shortens the interval.
const maxOptionsRefreshInterval = time.Minute

// Config holds the settings of a Group.
type Config struct {
	Normalize *normalize.Config
	Sessions  config.Sessions
	Postcards config.DEXJoin
	// IdleTimeout is the time after which the model expires an idle row.
	IdleTimeout time.Duration
	// NewHooks, if not nil, is called once for each collector, and once more for the hooks
	// that receive joined postcards.
	NewHooks func() Hooks
}

// NewConfig returns the settings that a configuration file gives a group, without hooks.
func NewConfig(file *config.Config) Config {
	return Config{
		Normalize:   normalize.NewConfig(file),
		Sessions:    file.IPFIX.Sessions,
		Postcards:   file.IOAM.DEXJoin,
		IdleTimeout: file.IdleTimeout,
	}
}

// A Group holds the state that the collectors of one model share, so that any of them can
// decode any exporter's next message. It is safe for concurrent use.
type Group struct {
	config                 Config
	optionsRefreshInterval time.Duration
	log                    *slog.Logger

	recorder         *model.Recorder // records losses and joined postcards, which belong to no one message
	postcards        *postcard.Buffer
	sessions         *session.Table
	lastConnectionID atomic.Uint64
}

// NewGroup returns a group that feeds m, and logs bad input to log.
func NewGroup(settings Config, m *model.Model, log *slog.Logger) *Group {
	recorder := m.NewRecorder()
	g := &Group{
		config:                 settings,
		optionsRefreshInterval: min(maxOptionsRefreshInterval, settings.IdleTimeout/2),
		log:                    log,
		recorder:               recorder,
		postcards:              postcard.NewBuffer(settings.Postcards, settings.IdleTimeout, recorder),
		sessions:               session.NewTable(settings.Sessions),
	}
	if hook := g.newHooks().Record; hook != nil {
		g.setJoinedHook(hook)
	}
	return g
}

// setJoinedHook passes each observation that is made of joined postcards to hook.
func (g *Group) setJoinedHook(hook func(*Record)) {
	var record Record // reused, which is safe because the buffer makes one call at a time
	g.postcards.OnObservation = func(arrived time.Time, from model.Exporter, batch *model.Batch, o *model.Observation) {
		record = Record{Time: arrived, From: from, Batch: batch, Observation: o, Joined: true}
		hook(&record)
	}
}

func (g *Group) newHooks() Hooks {
	if g.config.NewHooks == nil {
		return Hooks{}
	}
	return g.config.NewHooks()
}

// Sessions returns the group's session table, for a [session.Persister].
func (g *Group) Sessions() *session.Table { return g.sessions }

// Tick joins the postcards that are due at now, expires old session state, and counts the
// losses that have become certain. Call it before closing each window.
func (g *Group) Tick(now time.Time) {
	g.postcards.Flush(now)
	g.countLosses(g.sessions.Tick(now)...)
}

// Flush joins all postcards and counts all remaining losses, without waiting. Call it when no
// more input will arrive.
func (g *Group) Flush() {
	g.postcards.FlushAll()
	g.countLosses(g.sessions.Flush()...)
}

// countLosses adds losses to their exporters' counters. It uses the time of each exporter's
// last message, so that counting a loss does not make a silent exporter look active.
func (g *Group) countLosses(all ...session.Losses) {
	for _, losses := range all {
		if losses.IsEmpty() {
			continue
		}
		batch := g.recorder.Begin(losses.LastReceived, exporterAt(losses.Address))
		batch.UndecodedSets += losses.UndecodedSets
		batch.LostRecords += losses.LostRecords
		batch.End()
	}
}
