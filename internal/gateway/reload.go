package gateway

import (
	"errors"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// Reload takes up the configuration that load returns. If that fails, the old one
// stays in force, and the log says why.
func (g *Gateway) Reload(load func() (*config.Config, error)) {
	var restart []string
	next, err := load()
	if err == nil {
		next, restart = g.started.Reloaded(next)
		err = next.Check()
	}
	// A file that was saved empty, or cut short, must not let everyone in.
	if err == nil && g.hasUsers && len(next.Users) == 0 {
		err = errors.New("the file has no users, which would let everyone in: restart to run without them")
	}
	if err == nil {
		err = g.core.Reload(next)
	}
	if err != nil {
		g.log.Error("reload failed; the old configuration stays in force", "error", err)
		return
	}
	g.users.Replace(next.Users)
	g.hasUsers = len(next.Users) > 0
	g.log.Info("configuration reloaded", "policies", len(next.Policies), "receivers", len(next.Receivers), "views", len(next.Views))
	if len(restart) > 0 {
		g.log.Warn("some changes need a restart", "keys", strings.Join(restart, ", "))
	}
}
