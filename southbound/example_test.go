package southbound_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"log/slog"
	"net/http"
	"net/netip"
	"strings"
	"time"

	gateway "github.com/ioam-gateway/ioam-gateway"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound"
)

// probeSource reads a probe's results: lines of "source destination delay".
type probeSource struct{ results io.Reader }

func (s probeSource) Run(ctx context.Context, sink *southbound.Sink) error {
	probe := model.Exporter{Name: "probe"}
	lines := bufio.NewScanner(s.results)
	for ctx.Err() == nil && lines.Scan() {
		observation, err := parseResult(lines.Text())
		if err != nil {
			sink.Malformed(time.Now(), probe, "bad-result", err)
			continue
		}
		sink.Observe(time.Now(), probe, observation)
	}
	return lines.Err()
}

func parseResult(line string) (model.Observation, error) {
	fields := strings.Fields(line)
	if len(fields) != 3 {
		return model.Observation{}, fmt.Errorf("%d fields, want 3", len(fields))
	}
	source, sourceErr := netip.ParseAddr(fields[0])
	destination, destinationErr := netip.ParseAddr(fields[1])
	delay, delayErr := time.ParseDuration(fields[2])
	o := model.Observation{Source: source, Destination: destination, PacketDelay: model.Some(delay)}
	return o, errors.Join(sourceErr, destinationErr, delayErr)
}

// This adds a format that the gateway cannot read, and finds the result in /metrics.
func ExampleSource() {
	g, err := gateway.New(gateway.Options{
		Config:  []byte(`{window: 50ms, listen: {ipfix: "127.0.0.1:0", gnmi: "127.0.0.1:0", http: "127.0.0.1:0"}}`),
		Sources: []southbound.Source{probeSource{strings.NewReader("192.0.2.1 198.51.100.7 2.5ms\n")}},
		Logger:  slog.New(slog.DiscardHandler),
	})
	if err != nil {
		log.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	go func() { _ = g.Run(ctx) }()

	fmt.Println(awaitMetric(g, "ioam_flow_delay_mean_seconds{"))
	// Output:
	// ioam_flow_delay_mean_seconds{destination="198.51.100.7/32",exporter="probe",source="192.0.2.1/32"} 0.0025
}

// awaitMetric returns the first line of /metrics with a prefix, once a window has published it.
func awaitMetric(g *gateway.Gateway, prefix string) string {
	for range 1000 {
		response, err := http.Get("http://" + g.HTTPAddr().String() + "/metrics")
		if err != nil {
			log.Fatal(err)
		}
		text, _ := io.ReadAll(response.Body)
		_ = response.Body.Close()
		for line := range strings.Lines(string(text)) {
			if strings.HasPrefix(line, prefix) {
				return strings.TrimSpace(line)
			}
		}
		time.Sleep(20 * time.Millisecond)
	}
	return "no such metric"
}
