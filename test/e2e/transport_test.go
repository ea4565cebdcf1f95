package e2e

import (
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/pion/dtls/v3"

	"github.com/ioam-gateway/ioam-gateway/internal/certs/certstest"
	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

const exporterCounters = "/exporters/exporter/state/counters"

func dialFrom(t *testing.T, source, address string) net.Conn {
	t.Helper()
	conn, err := (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(source)}}).Dial("tcp", address)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return conn
}

func writeAll(t *testing.T, conn io.Writer, pieces ...[]byte) {
	t.Helper()
	for _, piece := range pieces {
		if _, err := conn.Write(piece); err != nil {
			t.Fatal(err)
		}
	}
}

func TestTCPStreamCutAnywhere(t *testing.T) {
	t.Parallel()
	g := harness.Serve(t, "", "--ipfix", "[::1]:0")
	conn := dialFrom(t, "::1", g.IPFIX)
	stream := slices.Concat(harness.Message(appendixMean), harness.Message(appendixSum), harness.Message(appendixMean))
	writeAll(t, conn, slices.Collect(slices.Chunk(stream, 7))...)
	g.Await("/exporters/exporter[name=::1]/state/counters", "messages", "3", "packets", "15", "malformed-messages", "0")

	writeAll(t, conn, []byte("this is not an IPFIX header"))
	g.Await(exporterCounters, "packets", "15", "malformed-messages", "1")
}

func TestLargestDatagramAndOneCutShort(t *testing.T) {
	t.Parallel()
	const records = 16368 // of four octets, which make a message of 65,504
	m := harness.Message(fmt.Sprintf("0002 000c 0100 0001 00020004 0100 %04x", 4+4*records) + strings.Repeat("00000001", records))
	g := harness.Serve(t, "")
	router := g.Router("127.0.0.1")
	router.Send(m)
	g.Await(exporterCounters, "packets", "16368", "malformed-messages", "0")
	router.Send(m[:1472]) // as a relay with a small buffer passes it on
	g.Await(exporterCounters, "messages", "2", "malformed-messages", "1")
}

func TestEveryDatagramOfABurstIsReadOrCountedAsDropped(t *testing.T) {
	t.Parallel()
	if runtime.GOOS != "linux" {
		t.Skip("only Linux counts a socket's drops")
	}
	const burst = 3000
	g := harness.Serve(t, "ipfix: {receive-buffer: 64KiB}")
	g.Signal(syscall.SIGSTOP)
	g.Router("127.0.0.1").Send(slices.Repeat([][]byte{harness.Message(appendixMean)}, burst)...)
	g.Signal(syscall.SIGCONT)
	harness.Eventually(t, func() error {
		// A leaf that is absent so far counts as 0.
		dropped, _ := strconv.Atoi(g.Leaves("/gateway")["/gateway/state/socket-drops"])
		read, _ := strconv.Atoi(g.Leaves("/exporters")["/exporters/exporter[name=127.0.0.1]/state/counters/messages"])
		if dropped == 0 || read+dropped != burst {
			return fmt.Errorf("%d read and %d dropped, of %d", read, dropped, burst)
		}
		return nil
	})
}

func TestRefusalsMakeNoExporter(t *testing.T) {
	t.Parallel()
	g := harness.Serve(t, "ipfix: {allow: [127.0.0.2/31], connections: {per-address: 1}}")
	m := harness.Message(appendixMean)
	g.Router("127.0.0.4").Send(m, m, m)
	dialFrom(t, "127.0.0.4", g.IPFIX)
	writeAll(t, dialFrom(t, "127.0.0.3", g.IPFIX), m)
	dialFrom(t, "127.0.0.3", g.IPFIX)
	g.Router("127.0.0.3").Send(m)

	g.Await("/gateway", "refused-messages", "3", "refused-connections", "2")
	g.Await("/exporters/exporter/state", "address", "127.0.0.3", "messages", "2")
	g.AwaitOutput(`refused.* from=127.0.0.4:\d+ .*ipfix.allow`)
}

func TestTLSAndDTLS(t *testing.T) {
	t.Parallel()
	ca := certstest.NewAuthority(t)
	server, router := ca.Issue("gateway"), ca.Issue("r1")
	g := harness.Serve(t, fmt.Sprintf("listen: {ipfix-tls: '127.0.0.1:0'}\nipfix: {tls: {cert: %q, key: %q, client-ca: %q, client-names: [r1]}}",
		server.CertFile, server.KeyFile, ca.CertFile))
	address, m := g.AwaitOutput(`ipfix-tls=(\S+)`)[1], harness.Message(appendixMean)

	writeAll(t, dialFrom(t, "127.0.0.2", address), m) // in clear
	writeAll(t, tls.Client(dialFrom(t, "127.0.0.1", address),
		&tls.Config{RootCAs: ca.Pool, ServerName: "localhost", Certificates: []tls.Certificate{router.Certificate}}), m)

	to, err := net.ResolveUDPAddr("udp", address)
	if err != nil {
		t.Fatal(err)
	}
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: to.IP})
	if err != nil {
		t.Fatal(err)
	}
	conn, err := dtls.ClientWithOptions(socket, to, dtls.WithRootCAs(ca.Pool), dtls.WithServerName("localhost"), dtls.WithCertificates(router.Certificate))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	writeAll(t, conn, m, m)

	g.Await(exporterCounters, "messages", "3", "packets", "15")
	g.Await("/gateway", "refused-connections", "1")
	if code := g.Stop(syscall.SIGTERM); code != 0 {
		t.Errorf("with connections open, the exit code is %d", code)
	}
}

func TestBadTransportSettingsStopStartUp(t *testing.T) {
	t.Parallel()
	for config, want := range map[string]string{
		"listen: {ipfix-tls: '127.0.0.1:0'}":            "need each other",
		"ipfix: {tls: {cert: a, key: b}}":               "client-ca is needed",
		"ipfix: {tls: {cert: a, key: b, client-ca: c}}": "need each other",
		"ipfix: {allow: [router]}":                      "line 1: ipfix.allow",
		"ipfix: {readers: 0}":                           "readers must be from 1",
		"ipfix: {receive-buffer: 1KiB}":                 "receive-buffer must be from",
		"ipfix: {connections: {total: 0}}":              "at least 1",
	} {
		p := harness.Spawn(t, harness.Binary, slices.Concat([]string{"serve", "--config", harness.File(t, "c.yaml", config)}, harness.Loopback)...)
		if p.Wait() == 0 || !strings.Contains(p.Output.String(), want) {
			t.Errorf("%s: %s", config, p.Output.String())
		}
	}
}
