//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"time"
)

// fleet measures what one row costs the broker and the hub in each window.
func (b *bench) fleet(ctx context.Context) error {
	if _, err := exec.LookPath("nats-server"); err != nil {
		return err
	}
	traced, err := tracedPackets()
	if err != nil {
		return err
	}
	printTableHeader("Load", "Rows a window", "Broker bytes a row", "Broker CPU ns a row",
		"Hub CPU ns a row", "Hub peak bytes a row")
	return errors.Join(
		b.fleetOnce(ctx, "100,000 flows of delay records",
			load{format: delayRecords, rate: 100e3, flow: everyFlow(100_000)}),
		b.fleetOnce(ctx, "20,000 traced flows, 10 packets a window",
			load{format: traced, rate: 40e3, flow: everyFlow(20_000)}))
}

// fleetOnce runs a gateway, a broker and a hub under one load, and prints a row of the table.
func (b *bench) fleetOnce(ctx context.Context, name string, l load) error {
	const warmUp, measuredWindows = 3 * defaultWindow, 6
	address, err := freeAddress()
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp(b.dir, "nats")
	if err != nil {
		return err
	}
	broker := newProcess("nats-server", "--jetstream", "--addr", "127.0.0.1",
		"--port", strconv.Itoa(int(address.Port())), "--store_dir", dir)
	if err := broker.cmd.Start(); err != nil {
		return err
	}
	defer broker.stop()
	url := "nats://" + address.String()
	g, err := b.startGateway(ctx, "fleet: {nats: '"+url+"'}")
	if err != nil {
		return err
	}
	defer g.stop()
	hubAddress, err := freeAddress()
	if err != nil {
		return err
	}
	hub := newProcess(b.path("gateway"), "hub", "--nats", url,
		"--gnmi", hubAddress.String(), "--http", "127.0.0.1:0", "--state-dir", dir+"/hub")
	if err := hub.cmd.Start(); err != nil {
		return err
	}
	defer hub.stop()

	sent := make(chan error, 1)
	go func() {
		_, err := l.send(ctx, g.ipfix, warmUp+(measuredWindows+2)*defaultWindow)
		sent <- err
	}()
	// Each reading is taken late in a window, when all three programs have finished the previous one.
	var readings [2]struct {
		rows, stored float64
		broker, hub  usage
	}
	for i, wait := range []time.Duration{warmUp, measuredWindows * defaultWindow} {
		due := time.Now().Add(wait).Truncate(defaultWindow).Add(defaultWindow * 9 / 10)
		if err := sleep(ctx, time.Until(due)); err != nil {
			return err
		}
		r := &readings[i]
		r.broker = broker.usage()
		r.hub = hub.usage()
		r.stored = dirSize(dir + "/jetstream")
		r.rows, err = sumLeaves(ctx, hubAddress, "/fleet/state/rows")
		if err != nil {
			return err
		}
	}
	before, after := readings[0], readings[1]
	rows := after.rows - before.rows
	rowsPerWindow := rows / measuredWindows
	fmt.Printf("| %s | %.0f | %.0f | %.0f | %.0f | %.0f |\n", name, rowsPerWindow,
		(after.stored-before.stored)/rows,
		float64(after.broker.cpu-before.broker.cpu)/rows,
		float64(after.hub.cpu-before.hub.cpu)/rows,
		after.hub.peak/rowsPerWindow)
	return <-sent
}

// dirSize returns the total size of the files below dir, in bytes.
func dirSize(dir string) (size float64) {
	entries, _ := os.ReadDir(dir) // a missing directory has size 0
	for _, entry := range entries {
		if entry.IsDir() {
			size += dirSize(dir + "/" + entry.Name())
		} else if info, err := entry.Info(); err == nil {
			size += float64(info.Size())
		}
	}
	return size
}
