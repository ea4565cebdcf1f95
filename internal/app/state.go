package app

import (
	"errors"
	"log/slog"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/state"
)

// openStore opens the state folder. It returns a nil store if state is kept only in memory.
//
// A configured folder must open. If the default folder does not, the gateway falls back to
// memory, unless a newer release wrote the folder: that state must not be ignored.
func openStore(c *config.Config, log *slog.Logger) (*state.Store, error) {
	if c.StateDir != "" {
		return state.Open(c.StateDir, log)
	}
	if c.Ephemeral {
		return nil, nil
	}
	var store *state.Store
	dir, err := state.DefaultDir()
	if err == nil {
		store, err = state.Open(dir, log)
	}
	if err != nil && !errors.Is(err, state.ErrNewer) {
		log.Warn("running from memory: nothing will outlast a restart; set --state-dir", "error", err)
		return nil, nil
	}
	return store, err
}
