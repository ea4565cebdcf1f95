package app

import (
	"errors"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// Reload applies the reloadable settings of a changed configuration, and logs the keys that
// need a restart. After an error, the old configuration keeps running.
func (g *Gateway) Reload(changed *config.Config) error {
	g.reloadMu.Lock()
	defer g.reloadMu.Unlock()
	next, needRestart := g.config.MergeReloadable(changed)
	if err := next.Check(Check); err != nil {
		return err
	}
	// A file that was saved empty, or truncated, must not turn authentication off.
	if g.hasUsers && len(next.Users) == 0 {
		return errors.New("the file has no users, which would let everyone in: restart to run without them")
	}
	if err := g.configStore.Reload(next); err != nil {
		return err
	}
	g.users.Replace(next.Users)
	g.hasUsers = len(next.Users) > 0
	g.log.Info("configuration reloaded",
		"policies", len(next.Policies), "receivers", len(next.Receivers), "views", len(next.Views))
	if len(needRestart) > 0 {
		g.log.Warn("some changes need a restart", "keys", strings.Join(needRestart, ", "))
	}
	return nil
}
