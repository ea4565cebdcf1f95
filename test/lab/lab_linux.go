package main

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ioam-gateway/ioam-gateway/internal/app"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/test/lab/network"
)

//go:embed lab.yaml
var configuration string

const (
	// congested is the node whose outgoing link gets the queue.
	congested = 2

	calmPhase, congestedPhase = 3 * time.Second, 10 * time.Second
)

func run(ctx context.Context, capture bool) (err error) {
	if os.Geteuid() != 0 {
		return errors.New("network namespaces need root: start the lab with sudo")
	}
	c := config.Default()
	if err := c.Parse([]byte(configuration), app.Check); err != nil {
		return err
	}
	if capture {
		c.Listen.IOAMCapture = network.Ingress
	} else {
		c.Listen.IOAMNetlink = true
	}

	n, err := network.New()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, n.Close()) }()

	log := slog.New(slog.NewTextHandler(os.Stderr, nil))
	last := n.Node(network.Nodes)
	var g *app.Gateway
	if err := last.Do(func() (err error) {
		g, err = app.New(app.Options{Config: c, Log: log})
		return err
	}); err != nil {
		return err
	}
	fmt.Printf(`Traced packets cross nodes 1 to %d, and the gateway runs on the last. To watch the links:

  sudo ip netns exec %s gnmic -a %s --insecure subscribe --path /links/link/delay/state/p50

Ctrl-C removes the lab.

`, network.Nodes, last, g.GNMIAddr())

	all, ctx := errgroup.WithContext(ctx)
	all.Go(func() error { return g.Run(ctx) })
	all.Go(func() error { return n.Send(ctx) })
	all.Go(func() error { return disturb(ctx, n, log) })
	return all.Wait()
}

// disturb congests and relieves one link, in turn, until ctx ends.
func disturb(ctx context.Context, n *network.Network, log *slog.Logger) error {
	steps := []struct {
		after time.Duration
		news  string
		do    func(from int) error
	}{
		{calmPhase, "adding a queue", n.Congest},
		{congestedPhase, "removing the queue", n.Relieve},
	}
	for {
		for _, step := range steps {
			select {
			case <-time.After(step.after):
			case <-ctx.Done():
				return nil
			}
			log.Info(step.news, "from", congested, "to", congested+1)
			if err := step.do(congested); err != nil {
				return err
			}
		}
	}
}
