package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ioam-gateway/ioam-gateway/test/internal/sim"
)

// table returns a Markdown table with a row for each scenario's trials, and then the totals.
func table(byScenario [][]*trial) string {
	var text strings.Builder
	text.WriteString("| Scenario | Networks | Exactly right | Median time to detect | Worst |\n|---|--:|--:|--:|--:|\n")
	var faulty, healthy []*trial
	for _, trials := range byScenario {
		text.WriteString(row(trials[0].scenario.Name, trials))
		if len(trials[0].network.Faults) > 0 {
			faulty = append(faulty, trials...)
		} else {
			healthy = append(healthy, trials...)
		}
	}
	text.WriteString(row("**All with faults**", faulty))
	text.WriteString(row("**All healthy**", healthy))
	all := slices.Concat(faulty, healthy)
	right := countRight(all)
	fmt.Fprintf(&text, "\n%d of %d networks are exactly right (%.1f %%). %d of %d healthy ones opened an incident.\n",
		right, len(all), 100*float64(right)/float64(len(all)), len(healthy)-countRight(healthy), len(healthy))
	return text.String()
}

// row returns a line of the table. Its times are of all detected faults, also in networks that are wrong.
func row(name string, trials []*trial) string {
	var detections []time.Duration
	for _, t := range trials {
		detections = append(detections, t.verdict.detections...)
	}
	var median, worst string
	if len(detections) > 0 {
		slices.Sort(detections)
		median = seconds((detections[(len(detections)-1)/2] + detections[len(detections)/2]) / 2)
		worst = seconds(detections[len(detections)-1])
	}
	return fmt.Sprintf("| %s | %d | %d | %s | %s |\n", name, len(trials), countRight(trials), median, worst)
}

func countRight(trials []*trial) int {
	right := 0
	for _, t := range trials {
		if t.verdict.isRight() {
			right++
		}
	}
	return right
}

func seconds(d time.Duration) string { return fmt.Sprintf("%.0f s", d.Seconds()) }

// details returns a trial's errors, parameters, ground truth and transitions.
func (t *trial) details() string {
	const clock = "15:04:05.0"
	var text strings.Builder
	fmt.Fprintln(&text, t)
	for _, line := range t.verdict.errors {
		fmt.Fprintln(&text, "  wrong:", line)
	}
	for _, line := range t.network.Parameters {
		fmt.Fprintln(&text, "  network:", line)
	}
	for _, f := range t.network.Faults {
		fmt.Fprintf(&text, "  fault: %s to %s %s at %s",
			f.Start.Format(clock), f.End.Format(clock), f.Cause, names(f.Places))
		if len(f.Indistinguishable) > 0 {
			fmt.Fprintf(&text, "; the exports cannot tell it from %s", names(f.Indistinguishable))
		}
		fmt.Fprintln(&text)
	}
	for _, x := range t.transitions {
		fmt.Fprintf(&text, "  %s: %s %s %s: %s\n",
			x.Status, x.Time.UTC().Format(clock), x.Cause, x.Annotations["resource"], x.SanitizedText())
	}
	return text.String()
}

func names(places []sim.Place) string {
	var names []string
	for _, p := range places {
		names = append(names, p.Name)
	}
	return strings.Join(names, " or ")
}
