package gateway

import (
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
	if err == nil {
		err = g.core.Reload(next)
	}
	if err != nil {
		g.log.Error("reload failed; the old configuration stays in force", "error", err)
		return
	}
	g.users.Replace(next.Users)
	g.log.Info("configuration reloaded", "policies", len(next.Policies), "receivers", len(next.Receivers), "views", len(next.Views))
	if len(restart) > 0 {
		g.log.Warn("some changes need a restart", "keys", strings.Join(restart, ", "))
	}
}
