package notify

import (
	"crypto/tls"
	"encoding/json"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/internal/certs/certstest"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// routerText would break out of JSON, of a syslog line and of a terminal.
const routerText = "et0\"}]\r\n<2>1 - - - - - - forged\x00\x1b[2J\u2028"

func sendOnce(t *testing.T, c config.Receiver, batch ...alert.Transition) error {
	t.Helper()
	e := must(newEndpoint(c.WithDefaults(), c.URL))
	defer e.client.CloseIdleConnections()
	return e.send(t.Context(), batch)
}

// mutualTLS returns settings for a server, and for a client that it accepts.
func mutualTLS(t *testing.T) (*tls.Config, config.ClientTLS) {
	t.Helper()
	ca := certstest.NewAuthority(t)
	client := ca.Issue("gateway")
	return &tls.Config{Certificates: []tls.Certificate{ca.Issue("receiver").Certificate}, ClientAuth: tls.RequireAndVerifyClientCert, ClientCAs: ca.Pool},
		config.ClientTLS{CA: ca.CertFile, Cert: client.CertFile, Key: client.KeyFile}
}

func TestWebhookOverTLSWithHeaders(t *testing.T) {
	requests, bodies := make(chan *http.Request, 9), make(chan []byte, 9)
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		requests <- r
		bodies <- must(io.ReadAll(r.Body))
	}))
	token := filepath.Join(t.TempDir(), "token")
	t.Setenv("HOOK", "s3cret")
	c := config.Receiver{Type: config.Webhook, Headers: map[string]string{"Authorization": "Bearer ${file:" + token + "}", "host": "hooks.example"}}
	server.TLS, c.TLS = mutualTLS(t)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	c.URL = server.URL + "/${env:HOOK}"

	for _, secret := range []string{"first", "rotated"} {
		check(os.WriteFile(token, []byte(secret+"\n"), 0o600))
		check(sendOnce(t, c, ends("a"), fires(routerText)))
		r := <-requests
		equal(t, "request", []string{r.Method, r.Host, r.URL.Path, r.Header.Get("Authorization"), r.Header.Get("Content-Type")},
			[]string{"POST", "hooks.example", "/s3cret", "Bearer " + secret, "application/json"})
	}
	var body struct {
		Version, Status string
		CommonLabels    map[string]string
		Alerts          []struct{ Labels map[string]string }
	}
	check(json.Unmarshal(<-bodies, &body))
	equal(t, "body", []string{body.Version, body.Status, body.Alerts[1].Labels["row"]}, []string{"4", "firing", routerText})
	equal(t, "common labels", body.CommonLabels, map[string]string{"alertname": "slow", "severity": "warning"})

	good := c.TLS
	for name, settings := range map[string]config.ClientTLS{
		"unknown authority": {Cert: good.Cert, Key: good.Key},
		"no certificate":    {CA: good.CA},
		"another name":      {CA: good.CA, Cert: good.Cert, Key: good.Key, ServerName: "other.example"},
	} {
		c.TLS = settings
		if sendOnce(t, c, fires("a")) == nil {
			t.Errorf("%s: delivered", name)
		}
	}
}

func TestSecretsAreNeverShown(t *testing.T) {
	t.Setenv("SECRET", "s3cret")
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Query().Get("then") {
		case "abort":
			panic(http.ErrAbortHandler)
		case "redirect":
			http.Redirect(w, r, "/s3cret", http.StatusFound)
		case "echo":
			http.Error(w, r.RequestURI+r.Header.Get("X-Token"), http.StatusBadRequest)
		}
	}))
	defer server.Close()
	base := "http://user:${env:SECRET}@" + server.Listener.Addr().String() + "/${env:SECRET}"
	for _, rest := range []string{"?then=abort", "?then=redirect", "?then=echo", "%zz"} {
		r := start(t, nil, config.Receiver{Type: config.Webhook, URL: base + rest, Headers: map[string]string{"X-Token": "${env:SECRET}"}}, nil)
		r.send(fires("a"))
		r.stop()
		if shown := r.logged.String() + r.row().GetLastError(); r.row().GetLastError() == "" || strings.Contains(shown, "s3cret") {
			t.Errorf("%s: the log and the tree show %q", rest, shown)
		}
	}
}

func TestValidate(t *testing.T) {
	const url = "http://127.0.0.1/s3cret"
	for want, c := range map[string]config.Receiver{
		"type must be":        {Type: "mail", URL: url},
		"url is missing":      webhook,
		"must start with udp": {Type: config.Syslog, URL: url},
		"facility must be":    {Type: config.Syslog, URL: "udp://127.0.0.1", Facility: "kern"},
		"NOT_SET is not set":  {Type: config.Webhook, URL: url + "${env:NOT_SET}"},
		"a secret is written": {Type: config.Webhook, URL: url + "${s3cret}"},
		"HTTP does not allow": {Type: config.Webhook, URL: url, Headers: map[string]string{"X": "s3cret\r\nY: z"}},
		"tls: cert and key":   {Type: config.Webhook, URL: url, TLS: config.ClientTLS{Cert: "missing"}},
	} {
		c.Name = "r"
		if err := c.Validate(); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("got %v, want %q and no secret", err, want)
		}
	}
}

// syslogGrammar is the ABNF of RFC 5424, Section 6, with no structured data and a
// message in UTF-8 that has no control characters.
var syslogGrammar = regexp.MustCompile(`^<(\d{1,3})>1 \d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d{1,6})?(?:Z|[+-]\d\d:\d\d) ` +
	`[!-~]{1,255} [!-~]{1,48} [!-~]{1,128} ([!-~]{1,32}) - \x{feff}[^\p{Cc}\p{Zl}]*$`)

// syslogServer returns its address, and the messages that it reads.
func syslogServer(t *testing.T, scheme string, tlsConfig *tls.Config) (string, <-chan string) {
	t.Helper()
	messages := make(chan string, 9)
	if scheme == "udp" {
		conn := must(net.ListenPacket("udp", "127.0.0.1:0"))
		t.Cleanup(func() { _ = conn.Close() })
		go func() {
			b := make([]byte, 1<<16)
			for n, _, err := conn.ReadFrom(b); err == nil; n, _, err = conn.ReadFrom(b) {
				messages <- string(b[:n])
			}
		}()
		return conn.LocalAddr().String(), messages
	}
	l := must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { _ = l.Close() })
	if scheme == "tls" {
		l = tls.NewListener(l, tlsConfig)
	}
	go func() {
		defer close(messages)
		conn := must(l.Accept())
		defer conn.Close()
		stream, _ := io.ReadAll(conn) // a failed handshake leaves no message
		for rest := string(stream); rest != ""; {
			length, frame, _ := strings.Cut(rest, " ")
			n := must(strconv.Atoi(length))
			messages <- frame[:n]
			rest = frame[n:]
		}
	}()
	return l.Addr().String(), messages
}

func TestSyslog(t *testing.T) {
	tlsConfig, settings := mutualTLS(t)
	batch := []alert.Transition{fires("a"), transition("b", alert.Firing, "critical"), ends("c"), ends("d")}
	batch[0].Text, batch[2].Text, batch[3].Text = routerText, strings.Repeat("→", 2000), "x"+strings.Repeat("→", 2000)
	for _, scheme := range []string{"udp", "tcp", "tls"} {
		address, messages := syslogServer(t, scheme, tlsConfig)
		check(sendOnce(t, config.Receiver{Type: config.Syslog, URL: scheme + "://" + address, Facility: "local4", TLS: settings}, batch...))
		// Facility 20, times 8, plus warning 4, critical 2 or notice 5.
		for i, want := range []string{"164 FIRING", "162 FIRING", "165 RESOLVED", "165 RESOLVED"} {
			select {
			case m := <-messages:
				parts := syslogGrammar.FindStringSubmatch(m)
				if parts == nil || parts[1]+" "+parts[2] != want || len(m) > 2048 || !utf8.ValidString(m) || !strings.Contains(m, batch[i].ID()) {
					t.Errorf("%s: got %q, want %s", scheme, m, want)
				}
			case <-time.After(time.Minute):
				t.Fatalf("%s: message %d is missing", scheme, i)
			}
		}
	}
}

func TestSyslogRefusalIsNoDelivery(t *testing.T) {
	tlsConfig, settings := mutualTLS(t)
	address, _ := syslogServer(t, "tls", tlsConfig)
	// A socket that is connected elsewhere keeps its port, and refuses all others.
	peer, _ := syslogServer(t, "udp", nil)
	unreachable := must(net.Dial("udp", peer))
	defer unreachable.Close()
	for _, url := range []string{"tls://" + address, "udp://" + unreachable.LocalAddr().String()} {
		if sendOnce(t, config.Receiver{Type: config.Syslog, URL: url, TLS: config.ClientTLS{CA: settings.CA}}, fires("a")) == nil {
			t.Errorf("%s: counted as delivered", url)
		}
	}
}
