package browser

import (
	"regexp"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

// The demo queues packets for 18 ms between brn and lsn, on a path whose fibres
// add 1.4 ms.
func TestFollowAlertToCongestedLink(t *testing.T) {
	b := newTab(t)
	g := harness.Start(t, append([]string{"demo"}, harness.Loopback...)...)
	b.do(chromedp.Navigate(g.AwaitOutput(`The path map is at (\S+)`)[1]))

	b.await("#alerts tbody tr", `▲ warningslow-flow`)
	b.press(`#alerts a[href*="slow-flow"]`)
	b.await("#map .edge.lit title", `^zrh → brn, [^|]*\|brn → lsn, (1[789]|20)[.\d]* ms, warning alert, open incident\|lsn → gva, [^|]*$`)
	b.await("#map .edge.level-1 text", `^■ ▲ [\d.]+ ms$`)
	b.await("#map .node.level-1 text", `^▲ brn$`)
	b.await("#detail .bars a", `^zrh → brn\|▲brn → lsn\|lsn → gva$`)
	b.await("#detail .bars .most", `^▲brn → lsn.*9\d %$`)
	b.await("#detail .keys span", `^mean delay\|brn → lsn\|threshold 5 ms$`)
	b.await("#detail .series-0 circle title", `: 1\.\d+ ms(\|.*: (19|20)[.\d]* ms){3}`) // before and in the breach
	b.await("#detail:focus .subject", `^2001:db8:1::1 → 2001:db8:5::1$`)
	b.do(chromedp.Click(chromedp.CSS("#map-title")))
	b.checkLayout("alert")

	b.press("#detail .bars .most a")
	b.await("#detail .subject", `^brn → lsn$`)
	b.press("#detail .gnmic")
	b.await("dialog code", "^"+regexp.QuoteMeta("gnmic -a "+g.GNMI+" --insecure subscribe --path '/links/link[namespace=10][from=3][to=4]'")+"$")
	b.checkLayout("command")
	b.press("#close")

	b.press(`#alerts a[href*="slow-node"]`)
	b.await("#detail .blame a", `brn$`)
	b.checkLayout("node")
	b.do(chromedp.KeyEvent(kb.Escape))
	b.await("#map .lit", `^$`)
	b.checkLayout("overview")

	// This flow has delay records from three exporters, and no trace.
	// Unlike a keyboard, chromedp types the "/" even though the page has taken it.
	b.do(chromedp.KeyEvent("/"+kb.Backspace), chromedp.KeyEvent("BRN 2001:db8:2::/48 db8:4:"))
	b.await("#flows tbody a", `^2001:db8:2::1 → 2001:db8:4::1$`)
	b.do(chromedp.Click(chromedp.CSS("#flows tbody td:nth-child(2)")))
	b.await("#detail .bars a", `^bsl → brn\|brn → lsn$`)
	b.await("#map .node.lit title", `^Exporter brn\|Exporter bsl\|Exporter lsn$`)
	b.checkLayout("segments")

	g.Stop(syscall.SIGINT)
	b.await("#banners", `^Lost the gateway: .*What you see is from`)
	b.checkLayout("lost")

	harness.Serve(t, "{}", "--http", g.HTTP)
	b.await("#link", "Live")
	b.await("#waiting h2", "Waiting for data")
}

// The demo congests the link from brn to lsn. Then a link fails, and then the clock of gva steps.
func TestFollowIncidents(t *testing.T) {
	b := newTab(t)
	g := harness.Start(t, append([]string{"demo"}, harness.Loopback...)...)
	b.do(chromedp.Navigate(g.AwaitOutput(`The path map is at (\S+)`)[1]))

	b.await("#incidents tbody tr", `■ openlink delaylink brn → lsn [^|]*2001:db8:1::1 → 2001:db8:7::1 at cai \+[.\d]+ ms`)
	b.await("#map .incident title", `^brn → lsn, [^|]*, warning alert, open incident`)
	b.await("#alerts .explanation", `^Explained by the incident link delay`)
	b.press("#alerts .explanation a")
	b.await("#detail .subject", `^brn → lsn$`)
	b.await("#detail .figures dt", `^Value\|Peak\|Usual$`)
	b.checkLayout("incident")

	b.await("#incidents tr.closed", `✓ closedlink delay`)
	b.await("#incidents tbody tr:first-child", `^■ openpath change`)
	b.await("#map .node.incident title", `^Node gva, open incident$`)
	b.checkLayout("clock")
}
