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
	// congestedNode is the node whose outgoing link is congested.
	congestedNode = 2

	// clearPhase outlasts the 20 windows of lab.yaml in which baselines are learned.
	clearPhase     = 15 * time.Second
	congestedPhase = 10 * time.Second
)

// run builds the network, and runs a gateway on its last node until ctx ends.
func run(ctx context.Context, source traceSource) (err error) {
	if os.Geteuid() != 0 {
		return errors.New("network namespaces need root: start the lab with sudo")
	}
	c := config.Default()
	if err := c.Parse([]byte(configuration), app.Check); err != nil {
		return err
	}
	if source == packetCapture {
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
	err = last.Do(func() (err error) {
		g, err = app.New(app.Options{Config: c, Log: log})
		return err
	})
	if err != nil {
		return err
	}
	fmt.Printf(`Traced packets cross nodes 1 to %d, and the gateway runs on the last. It learns each link's usual
delay, and after %s one gets a queue. To watch:

  sudo ip netns exec %s gnmic -a %s --insecure subscribe --path /incidents --path /links/link/state/excess-delay

Ctrl-C removes the lab.

`, network.Nodes, clearPhase, last, g.GNMIAddr())

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return g.Run(ctx) })
	group.Go(func() error { return n.Send(ctx) })
	group.Go(func() error { return cycleCongestion(ctx, n, log) })
	return group.Wait()
}

// cycleCongestion congests and relieves one link, in turn, until ctx ends.
func cycleCongestion(ctx context.Context, n *network.Network, log *slog.Logger) error {
	steps := []struct {
		after   time.Duration
		message string
		do      func(from int) error
	}{
		{clearPhase, "adding a queue", n.Congest},
		{congestedPhase, "removing the queue", n.Relieve},
	}
	for {
		for _, step := range steps {
			select {
			case <-time.After(step.after):
			case <-ctx.Done():
				return nil
			}
			log.Info(step.message, "from", congestedNode, "to", congestedNode+1)
			if err := step.do(congestedNode); err != nil {
				return err
			}
		}
	}
}
