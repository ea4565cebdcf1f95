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

// peerBuffer is the socket buffer size that each peer is asked to use. net.core.rmem_max limits it.
const peerBuffer = "33554432"

// nfcapdName names the receiver against which the others are compared.
const nfcapdName = "nfcapd, writing files"

// A receiver is a program and its load, which make one row of the ingest table.
type receiver struct {
	name string
	load load
	// command returns the command line of a peer that listens on address and keeps its files in dir.
	// It is nil for the gateway.
	command func(address netip.AddrPort, dir string) ([]string, error)
}

// peers returns the other collectors that the gateway is compared with, each under load l.
func (b *bench) peers(l load) []receiver {
	return []receiver{
		{"read and discard", l, b.discardCommand},
		{nfcapdName, l, nfcapdCommand},
		{"nfacctd, by address pair", l, nfacctdCommand},
		{"goflow2, output discarded", l, goflow2Command},
	}
}

func (b *bench) discardCommand(address netip.AddrPort, _ string) ([]string, error) {
	return []string{b.path("discard"), address.String()}, nil
}

func nfcapdCommand(address netip.AddrPort, dir string) ([]string, error) {
	port := strconv.Itoa(int(address.Port()))
	return []string{"nfcapd", "-b", "127.0.0.1", "-p", port, "-B", peerBuffer, "-w", dir}, nil
}

func nfacctdCommand(address netip.AddrPort, dir string) ([]string, error) {
	const format = `nfacctd_ip: 127.0.0.1
nfacctd_port: %d
nfacctd_pipe_size: %s
plugins: print
aggregate: src_host,dst_host
plugin_buffer_size: 102400
plugin_pipe_size: 102400000
print_refresh_time: 5
print_output_file: %s/flows
`
	file := dir + "/nfacctd.conf"
	err := os.WriteFile(file, fmt.Appendf(nil, format, address.Port(), peerBuffer, dir), 0o600)
	return []string{"nfacctd", "-f", file}, err
}

func goflow2Command(address netip.AddrPort, _ string) ([]string, error) {
	return []string{"goflow2", "-listen", "netflow://" + address.String(), "-addr", "", "-format", "bin"}, nil
}

// An ingestResult holds one receiver's measurements, with a value for each run.
type ingestResult struct {
	nanoseconds []float64 // of CPU for each record received
	lost        []float64 // as a fraction of the records sent
	peak        []float64 // resident bytes
	rate        []float64 // records sent a second
}

// ingest measures the CPU cost and the loss of each receiver. Every run goes through all receivers
// in turn, so that a change in the machine's speed affects them alike.
func (b *bench) ingest(ctx context.Context) error {
	traced, err := tracedPackets()
	if err != nil {
		return err
	}
	loadA := load{format: delayRecords, rate: 2e6, flow: randomFlows(10_000)}
	loadB := load{format: traced, rate: 500e3, flow: loadA.flow}
	receivers := append(b.peers(loadA),
		receiver{name: "gateway, load A", load: loadA},
		receiver{name: "gateway, load B", load: loadB})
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
	printTableHeader("Receiver", "Records a second", "CPU ns a record (range)",
		"Against nfcapd", "Lost (worst run)", "Peak MiB")
	nfcapd := results[slices.IndexFunc(receivers, func(r receiver) bool { return r.name == nfcapdName })].nanoseconds
	for i, r := range results {
		if len(r.lost) == 0 {
			continue
		}
		ratio := "-"
		if len(nfcapd) > 0 {
			ratio = fmt.Sprintf("%.2f", median(r.nanoseconds)/median(nfcapd))
		}
		fmt.Printf("| %s | %.0f | %.0f (%.0f to %.0f) | %s | %.3g %% (%.3g %%) | %.0f |\n",
			receivers[i].name, median(r.rate),
			median(r.nanoseconds), slices.Min(r.nanoseconds), slices.Max(r.nanoseconds), ratio,
			100*median(r.lost), 100*slices.Max(r.lost), median(r.peak)/mebibyte)
	}
	return nil
}

// ingestOnce adds one run to result. A peer's loss is what the kernel dropped, while the gateway's
// loss is whatever is missing from its tree.
func (b *bench) ingestOnce(ctx context.Context, r receiver, result *ingestResult) error {
	g, err := b.startReceiver(ctx, r)
	if g == nil {
		return err
	}
	defer g.stop()
	before := g.usage()
	start := time.Now()
	sent, err := r.load.send(ctx, g.ipfix, b.duration)
	if err != nil {
		return err
	}
	rate := float64(sent) / time.Since(start).Seconds()
	if err := awaitWindowClose(ctx, defaultWindow); err != nil {
		return err
	}
	after := g.usage()

	_, drops := udpSocketStats(g.ipfix.Port())
	received := float64(sent) - drops*float64(r.load.perDatagram)
	if r.command == nil {
		received, err = sumLeaves(ctx, g.gnmi, "/flows/flow/delay/state/total-count")
		if err != nil {
			return err
		}
		// The tree counts packets, and a delay record stands for several.
		if r.load.perDatagram == delayRecords.perDatagram {
			received /= packetsPerRecord
		}
	}
	result.nanoseconds = append(result.nanoseconds, float64(after.cpu-before.cpu)/received)
	result.lost = append(result.lost, 1-received/float64(sent))
	result.peak = append(result.peak, after.peak)
	result.rate = append(result.rate, rate)
	return nil
}

// startReceiver starts the gateway or a peer. It returns nil, and no error, for a peer that is not
// installed.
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
	if err := p.startListening(ctx, address.Port()); err != nil {
		return nil, err
	}
	return &gateway{process: p, ipfix: address}, nil
}
