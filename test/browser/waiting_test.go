package browser

import (
	"net"
	"os"
	"regexp"
	"runtime"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/nats-io/nats-server/v2/server"

	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

func TestWaitingForLocalSources(t *testing.T) {
	if runtime.GOOS != "linux" || os.Geteuid() != 0 {
		testenv.Missing(t, "kernel events and live capture need root on Linux")
	}
	b := newTab(t)
	g := harness.Serve(t, "{}", "--ioam-netlink", "--ioam-capture", "lo")
	b.do(chromedp.Navigate("http://" + g.HTTP))
	b.await("#waiting dd", "^"+regexp.QuoteMeta(g.IPFIX+"|kernel|lo|"+g.GNMI+"|"))
	b.await("#waiting h2 + p", `^Nothing has arrived yet\. For the kernel's events, .* arrive on lo with an IOAM option are captured\.$`)
	b.checkLayout("local")
}

func TestWaitingOnAHub(t *testing.T) {
	b := newTab(t)
	// The test holds the broker's port until the broker starts.
	port, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer port.Close()
	url := "nats://" + port.Addr().String()
	broker, err := server.NewServer(&server.Options{
		Host: "127.0.0.1", Port: port.Addr().(*net.TCPAddr).Port, JetStream: true, StoreDir: t.TempDir(), NoSigs: true,
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(broker.Shutdown)

	hub := harness.Start(t, "hub", "--nats", url, "--window", harness.Window.String(), "--gnmi", "127.0.0.1:0", "--http", "127.0.0.1:0")
	b.do(chromedp.Navigate("http://" + hub.HTTP))
	b.await("#waiting h2", "^Waiting for the broker$")

	_ = port.Close()
	broker.Start()
	b.await("#waiting h2", "^Waiting for a gateway$")

	g := harness.Serve(t, "fleet: {name: zrh}", "--nats", url)
	b.await("#waiting h2", "^Waiting for data$")
	b.await("#waiting .columns", "Exporters heard0Gateways heard1$")
	b.checkLayout("hub")

	g.Router("127.0.0.2").Send(harness.Message(""))
	b.await("#waiting h2", "no on-path measurement")
}
