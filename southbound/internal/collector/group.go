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

// Config holds the settings of a group.
type Config struct {
	Normalize *normalize.Config
	Sessions  config.Sessions
	Postcards config.DEXJoin
	// IdleTimeout is that of the model's rows.
	IdleTimeout time.Duration
	// NewHooks, unless nil, is called once for each collector, and once for joined
	// postcards.
	NewHooks func() Hooks
}

// A Group is what the collectors of one model share, so it does not matter which
// of them hears an exporter. It is safe for concurrent use.
type Group struct {
	config           Config
	announceInterval time.Duration
	log              *slog.Logger

	recorder    *model.Recorder // for what no message brings about
	postcards   *postcard.Buffer
	sessions    *session.Table
	connections atomic.Uint64
}

// NewGroup returns a group that feeds m, and logs bad input to log.
func NewGroup(config Config, m *model.Model, log *slog.Logger) *Group {
	g := &Group{
		config: config, announceInterval: min(time.Minute, config.IdleTimeout/2), log: log,
		recorder: m.NewRecorder(), sessions: session.NewTable(config.Sessions),
	}
	g.postcards = postcard.NewBuffer(config.Postcards, g.recorder)
	if hook := g.newHooks().Record; hook != nil {
		var joined Record
		g.postcards.Measured = func(arrived time.Time, from model.Exporter, export *model.Batch, o *model.Observation) {
			joined = Record{Time: arrived, From: from, Batch: export, Observation: o, Joined: true}
			hook(&joined)
		}
	}
	return g
}

func (g *Group) newHooks() Hooks {
	if g.config.NewHooks == nil {
		return Hooks{}
	}
	return g.config.NewHooks()
}

// Sessions returns what the group knows of its exporters, for a [session.Keeper].
func (g *Group) Sessions() *session.Table { return g.sessions }

// Tick ends what has waited or been idle for too long at now. It belongs before
// the close of each window.
func (g *Group) Tick(now time.Time) {
	g.postcards.Flush(now)
	g.count(g.sessions.Tick(now)...)
}

// Flush ends all waiting, as no more input will come.
func (g *Group) Flush() {
	g.postcards.FlushAll()
	g.count(g.sessions.Flush()...)
}

func (g *Group) count(losses ...session.Losses) {
	for _, l := range losses {
		if l.Sets > 0 || l.Records > 0 {
			export := g.recorder.Begin(l.Heard, exporterAt(l.Address))
			export.UndecodedSets += l.Sets
			export.LostRecords += l.Records
			export.End()
		}
	}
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
