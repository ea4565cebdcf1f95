package browser

import (
	"fmt"
	"io"
	"log/slog"
	"strconv"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/access"
	"github.com/ioam-gateway/ioam-gateway/internal/certs/certstest"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/listeners"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/northbound"
)

// The network is a fabric of 4 spines and 500 leaves, linked both ways, whose
// wide node ids are past what a JavaScript number holds.
func TestLargeNetwork(t *testing.T) {
	const spine, leaf = 1<<56 - 1000, 1<<56 - 900
	var edits []tree.Edit
	link := func(from, to, delay uint64) {
		value := &gen.Link{Delay: &gen.Link_Delay{Mean: &delay}}
		edits = append(edits, tree.Edit{Value: value, Identity: schema.ListOf(value).Identify("1", strconv.FormatUint(from, 10), strconv.FormatUint(to, 10))})
	}
	for i := range uint64(2000) {
		link(leaf+i/4, spine+i%4, 20e6/(i+1))
		link(spine+i%4, leaf+i/4, 5e6/(i+1))
	}
	for i := range uint64(100_000) {
		value := &gen.Flow{
			Delay: &gen.Flow_Delay{Mean: new(1000 * i)}, Packets: new(uint64(1<<64 - 1)),
			PathNamespace: new(uint16(1)), Path: new(fmt.Sprintf("%d-%d-%d", leaf+i%500, spine, leaf+(i+1)%500)),
		}
		source := fmt.Sprintf("10.%d.%d.%d/32", i>>16, i>>8&255, i&255)
		edits = append(edits, tree.Edit{Value: value, Identity: schema.ListOf(value).Identify("r1", source, "192.0.2.1/32")})
	}
	rows := tree.New()
	rows.Commit(time.Now(), edits)
	url := servePage(t, rows)

	b := newTab(t)
	b.do(chromedp.Navigate(url))
	b.await("#map-note", "80 alerting or slowest of 4,000 hops")
	b.await("#flows .note", "^50 of 100,000$")
	b.await("#flows tbody tr:first-child", `^10\.1\.134\.159 → .*18,446,744,073,709,551,615`)
	b.checkLayout("fabric")

	// Flow 300 is on links that are too fast to be among those drawn.
	b.do(chromedp.SendKeys(chromedp.CSS("#search"), "10.0.1.44/32"))
	b.await("#flows tbody a", `^10\.0\.1\.44 → 192\.0\.2\.1$`)
	b.press("#flows tbody a")
	b.await("#map .node.lit title", fmt.Sprintf(`^Node %d\|Node %d\|Node %d$`, uint64(spine), uint64(leaf+300), uint64(leaf+301)))
	b.checkLayout("large")

	b.press("#detail .gnmic")
	b.await("dialog code", `^gnmic -a 127\.0\.0\.1:9339 --tls-ca ca\.pem --tls-cert client\.pem --tls-key client\.key subscribe`)
}

// servePage serves the page of a tree, and returns its URL. The page is told that gNMI is
// on port 9339 of every address, and needs a client certificate.
func servePage(t *testing.T, rows *tree.Tree) string {
	t.Helper()
	c := config.Default()
	c.Listen = config.Listen{GNMI: "127.0.0.1:0", HTTP: "127.0.0.1:0"}
	ca := certstest.NewAuthority(t)
	server := ca.Issue("gateway")
	c.TLS = &config.TLS{TLSFiles: config.TLSFiles{Cert: server.CertFile, Key: server.KeyFile, ClientCA: ca.CertFile}, Services: []config.Service{config.GNMI}}
	log := slog.New(slog.DiscardHandler)
	set, err := listeners.NewSet(c, log)
	if err != nil {
		t.Fatal(err)
	}
	set.Add("gnmi", "[::]:9339", io.NopCloser(nil))
	servers, err := northbound.Listen(wiring.NorthboundOptions{Config: c, Listeners: set, Tree: rows, Users: access.NewUsers(nil), Log: log})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = set.Close() })
	go func() { _ = servers.RunHTTP(t.Context()) }()
	return "http://" + servers.HTTPAddr().String()
}
