package app

import (
	"errors"
	"log/slog"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/state"
)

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
