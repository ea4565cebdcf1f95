package browser

import (
	"net/http"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/google/go-cmp/cmp"
	"golang.org/x/crypto/bcrypt"

	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

func TestFromNothingToAnExporterWithAnOddName(t *testing.T) {
	const name = `<img src=x> it's $HOME`
	hash, err := bcrypt.GenerateFromPassword([]byte("secret"), bcrypt.MinCost)
	if err != nil {
		t.Fatal(err)
	}
	b := newTab(t)
	g := harness.Serve(t, `
users: [{name: ops, password-hash: "`+string(hash)+`"}]
exporters: [{name: "`+name+`", address: 127.0.0.2}]`)
	b.do(chromedp.Navigate("http://ops:secret@" + g.HTTP))
	b.await("#waiting h2", "Waiting for data")
	b.await("#waiting dd", regexp.QuoteMeta(g.IPFIX+"|"+g.GNMI+"|"+g.HTTP+"|0|"))
	b.checkLayout("empty")

	g.Router("127.0.0.2").Send(harness.Message("0100 0002")) // a set shorter than its header
	b.await("#waiting h2", "no on-path measurement")
	b.await("#exporters td:first-child", "^"+regexp.QuoteMeta(name)+"$")
	b.await("#exporters td:nth-child(6)", "^1$")
	b.await("#exporters .cause", `^[a-z-]+ 1$`)
	b.checkLayout("malformed")

	b.press("#exporters .gnmic")
	b.await("dialog code", "^gnmic ")
	words, err := exec.Command("sh", "-c", `PASSWORD=secret; printf '%s\n' `+b.text("dialog code")).Output()
	if err != nil {
		t.Fatal(err)
	}
	want := []string{"gnmic", "-a", g.GNMI, "--insecure", "-u", "ops", "-p", "secret", "subscribe", "--path", "/exporters/exporter[name=" + name + "]"}
	if diff := cmp.Diff(want, strings.Split(strings.TrimSpace(string(words)), "\n")); diff != "" {
		t.Errorf("the words that a shell reads (-want +got):\n%s", diff)
	}

	if got := status(t, g, "localhost", "/page/overview"); got != http.StatusUnauthorized {
		t.Errorf("status %d without credentials", got)
	}
}

func TestForeignHost(t *testing.T) {
	g := harness.Serve(t, "{}")
	for _, c := range []struct {
		host, path string
		want       int
	}{
		{"localhost:8080", "/page/overview", http.StatusOK},
		{"[::1]:8080", "/page/overview", http.StatusOK},
		{"127.0.0.1", "/", http.StatusOK},
		{"example.com", "/page/overview", http.StatusForbidden},
		{"localhost.example.com:8080", "/page/flows", http.StatusForbidden},
		{"127.0.0.1.example.com", "/page/session", http.StatusForbidden},
		{"example.com", "/healthz", http.StatusOK},
		{"example.com", "/metrics", http.StatusOK},
	} {
		if got := status(t, g, c.host, c.path); got != c.want {
			t.Errorf("%s as %s: status %d, want %d", c.path, c.host, got, c.want)
		}
	}
}

// status asks the gateway for a path, with a Host header of the test's choice.
func status(t *testing.T, g *harness.Gateway, host, path string) int {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+g.HTTP+path, nil)
	if err != nil {
		t.Fatal(err)
	}
	request.Host = host
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	return response.StatusCode
}
