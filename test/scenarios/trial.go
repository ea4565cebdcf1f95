package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/test/internal/sim"
)

// A trial is one scenario with one seed.
type trial struct {
	scenario sim.Scenario
	seed     uint64

	// run sets these.
	network     *sim.Network
	transitions []alert.Transition
	verdict     verdict
}

func (t *trial) String() string { return fmt.Sprintf("%s, seed %d", t.scenario.Name, t.seed) }

// run simulates the network, replays it and judges the transitions.
func (t *trial) run() (err error) {
	t.network, err = t.scenario.Network(t.seed)
	if err != nil {
		return fmt.Errorf("%v: %w", t, err)
	}
	t.transitions, _, err = t.network.Replay()
	if err != nil {
		return fmt.Errorf("%v: %w", t, err)
	}
	t.verdict = judge(t.network.Faults, t.transitions, t.network.ExportInterval())
	return nil
}

var notInFileName = regexp.MustCompile(`[^a-z0-9]+`)

// save writes the capture and its configuration to a folder, for "gateway replay".
func (t *trial) save(folder string) error {
	name := strings.ReplaceAll(strings.ToLower(t.String()), "µ", "u")
	base := filepath.Join(folder, notInFileName.ReplaceAllString(name, "-"))
	if err := os.MkdirAll(folder, 0o755); err != nil {
		return err
	}
	if err := os.WriteFile(base+".yaml", []byte(t.network.Config()), 0o644); err != nil {
		return err
	}
	file, err := os.Create(base + ".pcap")
	if err != nil {
		return err
	}
	return errors.Join(t.network.WriteCapture(file), file.Close())
}
