package browser

import (
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

func TestPause(t *testing.T) {
	b := newTab(t)
	g := harness.Serve(t, "{}")
	b.do(chromedp.Navigate("http://" + g.HTTP))
	b.await("#totals", "^0 exporters")
	b.press("#pause")
	b.await("#link, #pause", `^○ Paused\|Resume$`)

	g.Router("127.0.0.2").Send(harness.Message(""))
	g.Await("/exporters", "messages", "1")
	// The page's timer is of 1 s, so it would fire and be answered before this one.
	evaluate[int](b, `setTimeout(() => document.querySelector("footer").append("waited"), 2500)`)
	b.await("footer", "waited$")
	b.await("#totals", "^0 exporters")

	b.press("#pause")
	b.await("#link, #pause", `^● Live\|Pause$`)
	b.await("#totals", "^1 exporter")
	g.Router("127.0.0.3").Send(harness.Message(""))
	b.await("#totals", "^2 exporters")
}

func TestCopy(t *testing.T) {
	b := newTab(t)
	g := harness.Serve(t, "{}")
	command := "gnmic -a " + g.GNMI + " --insecure subscribe --path /gateway"
	b.do(chromedp.Navigate("http://" + g.HTTP))
	b.press("footer .gnmic")
	b.press("#copy")
	b.await("dialog .note", `^Copied\.$`)

	evaluate[bool](b, `!!document.querySelector("dialog").appendChild(document.createElement("textarea"))`)
	b.do(chromedp.Focus(chromedp.CSS("textarea")))
	b.paste()
	if got := evaluate[string](b, `document.querySelector("textarea").value`); got != command {
		t.Errorf("pasted %q, want %q", got, command)
	}

	// A clear-text page of another machine has no clipboard.
	evaluate[bool](b, "delete Navigator.prototype.clipboard")
	b.press("#copy")
	b.await("dialog .note", "^Selected: ")
	if got := evaluate[string](b, "String(getSelection())"); got != command {
		t.Errorf("selected %q, want %q", got, command)
	}
}
