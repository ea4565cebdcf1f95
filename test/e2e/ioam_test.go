package e2e

import (
	"testing"

	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

// The wanted values are those that were fed to each exporter, or that tshark reads
// in its recording.

// playIOAM sends a recording within one window, from a new port for each message
// if the exporter did so.
func playIOAM(t *testing.T, name string, newPorts bool) *harness.Gateway {
	t.Helper()
	messages := harness.Recording(t, "ioam/"+name)
	g := harness.Serve(t, "")
	router := g.Router("127.0.0.1")
	harness.NextWindow()
	for _, m := range messages {
		if newPorts {
			router = g.Router("127.0.0.1")
		}
		router.Send(m)
	}
	return g
}

func TestOSTRecording(t *testing.T) {
	t.Parallel()
	messages := harness.Recording(t, "ioam/ost-aggregation.pcap")
	messages[0], messages[1] = messages[1], messages[0] // the first record came before its template
	g := harness.Serve(t, "namespaces: [{id: 10, nodes: {3: brn}, parameters: [{id: 255, name: energy-cost, unit: points}]}]")
	harness.NextWindow()
	g.Router("127.0.0.1").Send(messages...)

	g.Await("/exporters", "dialect", "ost", "records", "14", "counters/packets", "7", "malformed-messages", "0")
	g.Await("/flows/flow[source=2001:db8:64::10/128][destination=2001:db8:c8::20/128]/state", "packets", "7", "path-changes", "0")
	g.Await("/paths/path[namespace=10][nodes=1-3-4]/state", "packets", "6")
	g.Await("/paths/path[namespace=10][nodes=1-2-3-5]/state", "packets", "1", "overflow-packets", "1")
	g.Await("/nodes/node[id=3]/state", "name", "brn")

	const raw, perFlow = "/flows/flow/aggregates/aggregate[namespace=10][parameter=energy-cost]", "/flows/flow/aggregates/aggregate[namespace=0][parameter=255]"
	g.Await(raw+"[aggregator=SUM]", "count", "2", "min", "80120", "max", "150200", "unit", "points", "unsupported-parameter", "1", "error-node-id", "3")
	g.Await(raw+"[aggregator=MIN]", "count", "1", "min", "10040", "node-id", "1", "other", "1")
	g.Await(raw+"[aggregator=MAX]", "max", "40040", "node-id", "4")
	g.Await(raw+"[aggregator=AVERAGE]", "max", harness.Absent, "unsupported-aggregator", "1")
	g.Await(perFlow+"[aggregator=SUM]", "count", "3", "min", "80120", "max", "150200", "unsupported-parameter", "1")
	g.Await(perFlow+"[aggregator=MIN]", "count", "1", "min", "9000", "other", "1")
	g.Await(perFlow+"[aggregator=MAX]", "max", "45000")
	g.Await(perFlow+"[aggregator=AVERAGE]", "max", harness.Absent, "unsupported-aggregator", "1")
}

func TestFluviaRecording(t *testing.T) {
	t.Parallel()
	g := playIOAM(t, "fluvia-delay.pcap", false)
	g.Await("/exporters", "dialect", "fluvia", "records", "4", "malformed-messages", "0")
	g.Await("/flows/flow[destination=2001:db8::3/128]/delay", "count", "5", "min", "22000", "max", "74000", "mean", "36000", "sum", "180000")
	g.Await("/flows/flow[destination=2001:db8::b/128]/delay", "count", "1000", "min", "900000", "max", "12000000", "mean", "1500000")
	g.Await("/flows/flow[destination=2001:db8::c/128]/delay", "count", "100000", "mean", "50000000", "sum", "5000000000000")
	g.Await("/flows/flow[destination=2001:db8::d/128]/delay", "negative-samples", "2", "mean", harness.Absent, "max", harness.Absent)
}

func TestIOAMExporterRecording(t *testing.T) {
	t.Parallel()
	g := playIOAM(t, "uliege-exporter-trace.pcap", true)
	g.Await("/exporters", "dialect", "ioam-exporter", "records", "41", "counters/packets", "21", "malformed-messages", "0")
	g.Await("/paths/path[namespace=123][nodes=66049-66050-66051]", "packets", "5", "count", "3", "min", "61584000", "max", "62844000")
	g.Await("/paths/path[namespace=123][nodes=66049-66050]/state", "packets", "7")
	g.Await("/paths/path[namespace=124][nodes=66049-66050-66051]/state", "packets", "1")
	g.Await("/links/link[namespace=123][from=66049][to=66050]/delay", "count", "6", "min", "30742000", "max", "31123000")
}

func TestIOAMExporter2024Recording(t *testing.T) {
	t.Parallel()
	g := playIOAM(t, "uliege-exporter-2024.pcap", true)
	g.Await("/exporters", "dialect", "ioam-exporter-2024", "records", "18", "counters/packets", "9", "malformed-messages", "0")
	g.Await("/paths/path[namespace=0][nodes=66049-66050-66051]", "packets", "3", "min", "61915000", "max", "65276000")
	g.Await("/links/link[from=66050][to=66051]", "ingress-interface", "31", "min", "31158000", "max", "31255000")
	g.Await("/nodes/node[id=66050]", "packets", "6", "max", harness.Absent) // zeros outside the trace type are no values
}

func TestIOAMExporterPostcards(t *testing.T) {
	t.Parallel()
	g := playIOAM(t, "uliege-exporter-dex.pcap", true)
	g.Await("/paths/path[namespace=123]", "state/nodes", "66049-66050-66051", "packets", "2", "mean", "500000")
	g.Await("/links/link[from=66049][to=66050]", "mean", "250000", "egress-interface", "12", "ingress-interface", "21")
	g.Await("/flows", "packets", "2", "mean", "500000", "duplicated", "0", "reordered", "0")
	g.Await("/exporters", "records", "6", "direct-export", "6")
}
