package gateway

import (
	"errors"
	"log/slog"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/southbound/session"
	"github.com/ioam-gateway/ioam-gateway/internal/state"
)

// openCollectors gives the collectors what they knew before a restart.
func (g *Gateway) openCollectors(c *config.Config) error {
	g.collectors = newCollectors(c, g.core.Model, g.log)
	g.keeper = session.NewPersister(g.collectors.Sessions(), g.store, g.log)
	if g.store != nil {
		g.sources = append(g.sources, g.keeper.Run)
	}
	return g.keeper.Restore(time.Now(), c.Normalize())
}

// openStore returns nil for a gateway that runs from memory. Only a folder that
// was asked for has to work, but newer state is never passed over in silence.
func openStore(c *config.Config, log *slog.Logger) (*state.Store, error) {
	if c.StateDir != "" {
		return state.Open(c.StateDir, log)
	}
	var store *state.Store
	if c.Ephemeral {
		return store, nil
	}
	dir, err := state.DefaultDir()
	if err == nil {
		store, err = state.Open(dir, log)
	}
	if err != nil && !errors.Is(err, state.ErrNewer) {
		log.Warn("running from memory: nothing will outlast a restart; set --state-dir", "error", err)
		return store, nil
	}
	return store, err
}
