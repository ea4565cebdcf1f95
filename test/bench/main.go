//go:build linux

// Bench measures the gateway and its peers on the same loads, over loopback.
//
// Usage: go run ./test/bench [flags] [scenario...]
//
// With no scenario it runs all but the soak. docs/performance.md has the results.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"
)

const module = "github.com/ioam-gateway/ioam-gateway"

// A bench holds what the scenarios share.
type bench struct {
	dir string // holds the built programs and their files

	// The command's flags.
	runs     int
	duration time.Duration
	soakFor  time.Duration
	only     string
	profile  string
}

type scenario struct {
	name string
	run  func(*bench, context.Context) error
}

var scenarios = []scenario{
	{"ingest", (*bench).ingest},
	{"gnmi", (*bench).gnmi},
	{"memory", (*bench).memory},
	{"window", (*bench).window},
	{"scale", (*bench).scale},
	{"fleet", (*bench).fleet},
	{"soak", (*bench).soak},
}

func main() {
	log.SetFlags(0)
	var b bench
	flag.IntVar(&b.runs, "runs", 3, "runs of which to take the median")
	flag.DurationVar(&b.duration, "duration", 10*time.Second, "length of one run")
	flag.DurationVar(&b.soakFor, "soak", 10*time.Minute, "length of the soak")
	flag.StringVar(&b.only, "only", "", "run only the rows whose name has this `text`")
	flag.StringVar(&b.profile, "profile", "", "write the gateway's CPU profile of each run to this `file`")
	role := flag.String("role", "", "used by the benchmark to start its own servers")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	var err error
	if *role == "" {
		err = b.run(ctx, flag.Args())
	} else {
		err = serveWindows(ctx, *role, flag.Arg(0))
	}
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

// run builds the programs, and runs the named scenarios.
func (b *bench) run(ctx context.Context, names []string) error {
	if len(names) == 0 {
		names = []string{"ingest", "gnmi", "memory", "window", "scale", "fleet"}
	}
	dir, err := os.MkdirTemp("", "gateway-bench")
	if err != nil {
		return err
	}
	b.dir = dir
	defer os.RemoveAll(b.dir)
	build := exec.CommandContext(ctx, "go", "build", "-o", b.dir,
		module+"/cmd/gateway", module+"/southbound/internal/transport/discard")
	if out, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("build the gateway: %w\n%s", err, out)
	}
	fmt.Printf("%s, %d cores, %s, net.core.rmem_max %s\n",
		procField("/proc/cpuinfo", "model name"), runtime.NumCPU(), runtime.Version(),
		procField("/proc/sys/net/core/rmem_max", ""))
	for _, name := range names {
		i := slices.IndexFunc(scenarios, func(s scenario) bool { return s.name == name })
		if i < 0 {
			return fmt.Errorf("there is no scenario %q", name)
		}
		fmt.Printf("\n## %s\n\n", name)
		if err := scenarios[i].run(b, ctx); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

// path returns the path of a built program, or of another file in the working directory.
func (b *bench) path(name string) string { return filepath.Join(b.dir, name) }

// skips reports whether the -only flag excludes a row.
func (b *bench) skips(row string) bool { return !strings.Contains(row, b.only) }

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// printTableHeader starts a Markdown table.
func printTableHeader(columns ...string) {
	fmt.Printf("| %s |\n|%s\n", strings.Join(columns, " | "), strings.Repeat("---|", len(columns)))
}

// sleep waits for d, or returns the error of ctx if that ends first.
func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
