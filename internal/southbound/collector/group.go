package collector

import (
	"log/slog"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/model"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/normalize"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/postcard"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/session"
)

// Config holds the settings of a group.
type Config struct {
	Normalize *normalize.Config
	Sessions  session.Config
	Postcards postcard.Config
	// IdleTimeout is that of the model's rows.
	IdleTimeout time.Duration
	// NewHooks, unless nil, is called once for each collector, and once for what the
	// group itself records.
	NewHooks func() Hooks
}

// A Group is what the collectors of one model share. It is safe for concurrent use.
type Group struct {
	config    Config
	log       *slog.Logger
	postcards *postcard.Buffer
}

// NewGroup returns a group that feeds m, and logs bad input to log.
func NewGroup(config Config, m *model.Model, log *slog.Logger) *Group {
	recorder := m.NewRecorder()
	g := &Group{config: config, log: log, postcards: postcard.NewBuffer(config.Postcards, recorder)}
	if hook := g.newHooks().Record; hook != nil {
		var joined Record
		g.postcards.Measured = func(arrived time.Time, from model.Exporter, export *model.Export, o *model.Observation) {
			joined = Record{Time: arrived, From: from, Export: export, Observation: o, Joined: true}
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

// Tick ends what has waited or been idle for too long at now. It belongs before
// the close of each window.
func (g *Group) Tick(now time.Time) {
	g.postcards.Flush(now)
}

// Flush ends all waiting, as no more input will come.
func (g *Group) Flush() {
	g.postcards.FlushAll()
}
