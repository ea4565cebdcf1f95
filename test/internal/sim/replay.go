package sim

import (
	"fmt"
	"io"
	"log/slog"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/internal/app"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

// Replay runs the network's capture and configuration through a gateway, as "gateway replay" does.
// It returns the transitions and the final tree.
func (n *Network) Replay() ([]alert.Transition, *tree.Tree, error) {
	c := config.Default()
	if err := c.Parse([]byte(n.Config()), app.Check); err != nil {
		return nil, nil, fmt.Errorf("parse the configuration: %w", err)
	}
	var transitions []alert.Transition
	replay := app.NewReplay(c, slog.New(slog.DiscardHandler), func(t alert.Transition) {
		transitions = append(transitions, t)
	})
	reader, writer := io.Pipe()
	defer reader.Close() // ends the simulation if the replay stops early
	go func() { writer.CloseWithError(n.WriteCapture(writer)) }()
	if err := replay.Read(reader); err != nil {
		return nil, nil, fmt.Errorf("replay the capture: %w", err)
	}
	final, err := replay.Finish()
	if err != nil {
		return nil, nil, fmt.Errorf("finish the replay: %w", err)
	}
	return transitions, final, nil
}
