package gateway

import (
	"log/slog"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/fleet"
)

// NewHub is like New, for a hub: it has a fleet's stream in place of sources.
func NewHub(c *config.Config, log *slog.Logger) (*Gateway, error) {
	g := newGateway(c, log)
	return g.open(func(c *config.Config) (err error) {
		g.hub, err = fleet.NewHub(c.Fleet, g.core, c.Window, g.store, log)
		g.drive = g.hub.Run
		return err
	})
}

func (g *Gateway) openPublisher(c *config.Config) error {
	if c.Fleet.URL == "" {
		return nil
	}
	publisher, err := fleet.NewPublisher(c.Fleet, g.core.Model, Version(), c.Window, g.log)
	if err != nil {
		return err
	}
	g.core.AddSubtree(publisher.Edits)
	g.outputs = append(g.outputs, publisher.Run)
	return nil
}
