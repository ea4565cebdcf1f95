package e2e

import (
	"net"
	"syscall"
	"testing"

	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

// The gateway gets the very bytes that ioam-agent sent, HTTP/2 and all.
func TestRecordedAgent(t *testing.T) {
	t.Parallel()
	stream := harness.RecordedStream(t, "ioam/uliege-agent-grpc.pcap", 7123)
	g := harness.Serve(t, "exporters: [{name: r1, address: 127.0.0.1}]", "--ioam-grpc", "127.0.0.1:0")
	conn, err := net.Dial("tcp", g.AwaitOutput(`ioam-grpc=(\S+)`)[1])
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	if _, err := conn.Write(stream); err != nil {
		t.Fatal(err)
	}

	g.Await("/exporters/exporter[name=r1]/state/counters", "messages", "27", "malformed-messages", "0")
	// Three packets had timestamps. From node to node they took 30814 and 30770 µs,
	// 31123 and 31721 µs, and 30742 and 31208 µs. The agent saw each after two nodes
	// and again after three.
	g.Await("/links/link[namespace=123][from=66049][to=66050]/delay/state", "total-count", "6", "total-sum", "185358000")
	g.Await("/links/link[namespace=123][from=66050][to=66051]/delay/state", "total-count", "3", "total-sum", "93699000")
	g.Await("/paths/path[namespace=123][nodes=66049-66050-66051]/delay/state", "total-count", "3", "total-sum", "186378000")
	// The kernel wrote all ones for what it does not measure.
	g.Await("/nodes/node[namespace=123][id=66049]", "transit-delay/state/count", harness.Absent, "queue-depth/state/count", harness.Absent)
	// Namespace 124 had node ids and no timestamps.
	g.Await("/paths/path[namespace=124][nodes=66049-66050-66051]", "state/nodes", "66049-66050-66051", "delay/state/mean", harness.Absent)

	if code := g.Stop(syscall.SIGTERM); code != 0 {
		t.Errorf("exit code %d", code)
	}
}
