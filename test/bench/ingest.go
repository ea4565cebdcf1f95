//go:build linux

package main

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"time"
)

// peerBuffer is what each peer is asked to use. net.core.rmem_max caps it.
const peerBuffer = "33554432"

// A receiver is one row of the ingest table.
type receiver struct {
	name string
	load load
	// command is nil for the gateway.
	command func(address netip.AddrPort, dir string) ([]string, error)
}

func (b *bench) peers(a load) []receiver {
	return []receiver{
		{"read and discard", a, func(address netip.AddrPort, _ string) ([]string, error) {
			return []string{b.path("discard"), address.String()}, nil
		}},
		{"nfcapd, writing files", a, func(address netip.AddrPort, dir string) ([]string, error) {
			return []string{"nfcapd", "-b", "127.0.0.1", "-p", strconv.Itoa(int(address.Port())), "-B", peerBuffer, "-w", dir}, nil
		}},
		{"nfacctd, by address pair", a, func(address netip.AddrPort, dir string) ([]string, error) {
			config := fmt.Sprintf("nfacctd_ip: 127.0.0.1\nnfacctd_port: %d\nnfacctd_pipe_size: %s\nplugins: print\naggregate: src_host,dst_host\n"+
				"plugin_buffer_size: 102400\nplugin_pipe_size: 102400000\nprint_refresh_time: 5\nprint_output_file: %s/flows\n", address.Port(), peerBuffer, dir)
			return []string{"nfacctd", "-f", dir + "/nfacctd.conf"}, os.WriteFile(dir+"/nfacctd.conf", []byte(config), 0o600)
		}},
		{"goflow2, output discarded", a, func(address netip.AddrPort, _ string) ([]string, error) {
			return []string{"goflow2", "-listen", "netflow://" + address.String(), "-addr", "", "-format", "bin"}, nil
		}},
	}
}

type ingestResult struct{ nanoseconds, lost, peak, rate []float64 }

// ingest takes the receivers in turn, so that a change in the machine's speed
// touches them all.
func (b *bench) ingest(ctx context.Context) error {
	traced, err := tracedPackets()
	if err != nil {
		return err
	}
	a := load{format: delayRecords, rate: 2e6, flow: randomFlows(10_000)}
	receivers := append(b.peers(a),
		receiver{name: "gateway, load A", load: a},
		receiver{name: "gateway, load B", load: load{format: traced, rate: 500e3, flow: a.flow}})
	results := make([]ingestResult, len(receivers))
	for range b.runs {
		for i, r := range receivers {
			if b.skips(r.name) {
				continue
			}
			if err := b.ingestOnce(ctx, r, &results[i]); err != nil {
				return fmt.Errorf("%s: %w", r.name, err)
			}
		}
	}
	header("Receiver", "Records a second", "CPU ns a record (range)", "Against nfcapd", "Lost (worst run)", "Peak MiB")
	for i, r := range results {
		if len(r.lost) == 0 {
			continue
		}
		ratio := "-"
		if nfcapd := results[1].nanoseconds; len(nfcapd) > 0 {
			ratio = fmt.Sprintf("%.2f", median(r.nanoseconds)/median(nfcapd))
		}
		fmt.Printf("| %s | %.0f | %.0f (%.0f to %.0f) | %s | %.3g %% (%.3g %%) | %.0f |\n", receivers[i].name, median(r.rate),
			median(r.nanoseconds), slices.Min(r.nanoseconds), slices.Max(r.nanoseconds), ratio,
			100*median(r.lost), 100*slices.Max(r.lost), median(r.peak)/mebibyte)
	}
	return nil
}

// ingestOnce counts CPU for each record that was taken. A peer's loss is what the
// kernel dropped; the gateway's is what is missing from its tree.
func (b *bench) ingestOnce(ctx context.Context, r receiver, result *ingestResult) error {
	g, err := b.startReceiver(ctx, r)
	if g == nil {
		return err
	}
	defer g.stop()
	before, start := g.usage(), time.Now()
	sent, err := r.load.send(ctx, g.ipfix, b.duration)
	if err != nil {
		return err
	}
	rate := float64(sent) / time.Since(start).Seconds()
	if err := settle(ctx, defaultWindow); err != nil {
		return err
	}
	after := g.usage()

	_, drops := sockets(g.ipfix.Port())
	taken := float64(sent) - drops*float64(r.load.perDatagram)
	if r.command == nil {
		if taken, err = sum(ctx, g.gnmi, "/flows/flow/delay/state/total-count"); err != nil {
			return err
		}
		if r.load.perDatagram == delayRecords.perDatagram {
			taken /= packetsPerRecord
		}
	}
	result.nanoseconds = append(result.nanoseconds, float64(after.cpu-before.cpu)/taken)
	result.lost, result.peak, result.rate = append(result.lost, 1-taken/float64(sent)), append(result.peak, after.peak), append(result.rate, rate)
	return nil
}

// startReceiver returns nil for a peer that is not installed.
func (b *bench) startReceiver(ctx context.Context, r receiver) (*gateway, error) {
	if r.command == nil {
		return b.startGateway(ctx, "")
	}
	address, err := freeAddress()
	if err != nil {
		return nil, err
	}
	// Only one run's files are kept at a time: nfcapd writes gigabytes.
	dir := b.path("peer")
	if err := os.RemoveAll(dir); err != nil {
		return nil, err
	}
	if err := os.Mkdir(dir, 0o700); err != nil {
		return nil, err
	}
	args, err := r.command(address, dir)
	if err != nil {
		return nil, err
	}
	if _, err := exec.LookPath(args[0]); err != nil {
		fmt.Fprintln(os.Stderr, "left out:", err)
		return nil, nil
	}
	p := newProcess(args[0], args[1:]...)
	if err := p.listen(ctx, address.Port()); err != nil {
		return nil, err
	}
	return &gateway{process: p, ipfix: address}, nil
}
