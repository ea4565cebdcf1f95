// Package page serves the path map: static files, and the JSON that they poll.
// Its routes are private to those files.
package page

import (
	"context"
	"embed"
	"encoding/json"
	"net/http"
	"path"
	"sync/atomic"

	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

//go:embed static
var static embed.FS

// contentTypes are fixed, because Windows lets any installer change the system's.
var contentTypes = map[string]string{
	".html": "text/html; charset=utf-8",
	".css":  "text/css; charset=utf-8",
	".js":   "text/javascript; charset=utf-8",
	".svg":  "image/svg+xml",
}

// Trusted Types make the browser refuse to parse a string as markup.
const contentSecurityPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// Config is what the page says about the gateway's listeners.
type Config struct {
	Listening []Listener `json:"listening"`
	// Hub says that rows come from a fleet's broker, and not from listeners.
	Hub bool `json:"hub"`
	// GNMITLS and GNMICertificate say that a gNMI client needs TLS, and a
	// certificate of its own.
	GNMITLS         bool `json:"gnmiTLS"`
	GNMICertificate bool `json:"gnmiCertificate"`
}

// A Listener is a bound address or a local source, named as its flag is.
type Listener struct {
	Service string `json:"service"`
	Address string `json:"address"`
}

// A Page shows a tree. Its data stands still unless Run is running.
type Page struct {
	config  Config
	tree    *tree.Tree
	history *history
	current atomic.Pointer[edition]
}

// New returns a page.
func New(config Config, t *tree.Tree) *Page {
	p := &Page{config: config, tree: t, history: newHistory(t)}
	p.renew()
	return p
}

// Run follows the tree until ctx ends.
func (p *Page) Run(ctx context.Context) error {
	_, feed := p.tree.Snapshot(nil)
	for {
		p.renew()
		select {
		case <-ctx.Done():
			return nil
		case <-feed.Ready():
			var commit tree.Commit
			commit, feed = feed.Next()
			p.history.record(commit)
		}
	}
}

func (p *Page) renew() {
	p.current.Store(newEdition(p.tree))
}

// Serve answers a GET request of a user, whose name is empty if there are no users.
func (p *Page) Serve(w http.ResponseWriter, r *http.Request, user string) {
	header := w.Header()
	header.Set("Content-Security-Policy", contentSecurityPolicy)
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	header.Set("Cache-Control", "private, no-cache")

	edition := p.current.Load()
	switch r.URL.Path {
	case "/":
		serveFile(w, r, "static/index.html")
	case "/page/session":
		_, password, _ := r.BasicAuth()
		header.Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(session{p.config, user, password != ""}) // the browser asks again
	case "/page/overview":
		edition.serve(w, r, "", func(x *index) ([]byte, error) { return json.Marshal(x.overview()) })
	case "/page/flows":
		query := r.FormValue("q")
		edition.serve(w, r, query, func(x *index) ([]byte, error) { return json.Marshal(x.search(query)) })
	case "/page/detail":
		id := r.FormValue("id")
		edition.serve(w, r, id, func(x *index) ([]byte, error) { return json.Marshal(x.detail(id, p.history)) })
	default:
		serveFile(w, r, r.URL.Path[1:])
	}
}

// A session is what it takes to write this user's gnmic commands.
type session struct {
	Config
	User       string `json:"user"`
	ByPassword bool   `json:"byPassword"`
}

func serveFile(w http.ResponseWriter, r *http.Request, name string) {
	content, err := static.ReadFile(name)
	if err != nil {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("Content-Type", contentTypes[path.Ext(name)])
	_, _ = w.Write(content) // the browser has left
}
