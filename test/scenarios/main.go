// Command scenarios replays simulated networks with known faults, and prints how many of them gave
// exactly the right incidents.
//
//	go run ./test/scenarios -seeds 1000-1009 [-only TEXT] [-v] [-pcap DIR]
package main

import (
	"flag"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/ioam-gateway/ioam-gateway/test/internal/sim"
)

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "scenarios:", err)
		os.Exit(1)
	}
}

func run() error {
	flags := flag.NewFlagSet("scenarios", flag.ExitOnError) // glog has taken -v in the default set
	seedRange := flags.String("seeds", "1000-1009", "a seed, or a `range` of seeds")
	only := flags.String("only", "", "run only the scenarios whose name contains this `text`")
	verbose := flags.Bool("v", false, "print the parameters, ground truth and transitions of each wrong network")
	folder := flags.String("pcap", "", "write each capture and its configuration to this `folder`")
	if err := flags.Parse(os.Args[1:]); err != nil {
		return err
	}
	if flags.NArg() > 0 {
		return fmt.Errorf("unexpected argument %q", flags.Arg(0))
	}
	first, last, err := parseSeeds(*seedRange)
	if err != nil {
		return err
	}
	scenarios := slices.DeleteFunc(sim.Scenarios(), func(s sim.Scenario) bool {
		return !strings.Contains(s.Name, *only)
	})
	if len(scenarios) == 0 {
		return fmt.Errorf("no scenario's name contains %q", *only)
	}

	trials := make([][]*trial, len(scenarios))
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, scenario := range scenarios {
		for seed := first; seed <= last; seed++ {
			t := &trial{scenario: scenario, seed: seed}
			trials[i] = append(trials[i], t)
			group.Go(func() error {
				if err := t.run(); err != nil || *folder == "" {
					return err
				}
				return t.save(*folder)
			})
		}
	}
	if err := group.Wait(); err != nil {
		return err
	}
	if *verbose {
		for _, t := range slices.Concat(trials...) {
			if !t.verdict.isRight() {
				fmt.Println(t.details())
			}
		}
	}
	fmt.Print(table(trials))
	return nil
}

// parseSeeds parses "N" or "FIRST-LAST".
func parseSeeds(text string) (first, last uint64, err error) {
	firstText, lastText, isRange := strings.Cut(text, "-")
	if !isRange {
		lastText = firstText
	}
	first, firstErr := strconv.ParseUint(firstText, 10, 32)
	last, lastErr := strconv.ParseUint(lastText, 10, 32)
	if firstErr != nil || lastErr != nil || last < first {
		return 0, 0, fmt.Errorf("-seeds %q is neither a number nor a range such as 1000-1009", text)
	}
	return first, last, nil
}
