// Package page serves the path map: static files, and the JSON that they poll.
// Only those files use the JSON routes, which are not a public API.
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

// contentTypes replaces the system's table of MIME types, which on Windows any installer can change.
var contentTypes = map[string]string{
	".html": "text/html; charset=utf-8",
	".css":  "text/css; charset=utf-8",
	".js":   "text/javascript; charset=utf-8",
	".svg":  "image/svg+xml",
}

// contentSecurityPolicy lets the page load only its own files. With Trusted Types, the browser
// also refuses to parse a string as markup.
const contentSecurityPolicy = "default-src 'none'; " +
	"script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; " +
	"require-trusted-types-for 'script'; trusted-types 'none'"

// Config describes the gateway's listeners, for the page to show.
type Config struct {
	Listening []Listener `json:"listening"`
	// Hub is true if rows come from a fleet's broker, and not from listeners.
	Hub bool `json:"hub"`
	// GNMITLS is true if a gNMI client must use TLS.
	GNMITLS bool `json:"gnmiTLS"`
	// GNMICertificate is true if a gNMI client must present a certificate.
	GNMICertificate bool `json:"gnmiCertificate"`
}

// A Listener is a bound address or a local source. Service is the name of its command-line flag.
type Listener struct {
	Service string `json:"service"`
	Address string `json:"address"`
}

// A Page shows a tree. Its data is updated only while Run is running.
type Page struct {
	config  Config
	tree    *tree.Tree
	history *history
	cache   atomic.Pointer[responseCache]
}

// New returns a page that shows t. It starts nothing.
func New(config Config, t *tree.Tree) *Page {
	p := &Page{config: config, tree: t, history: newHistory(t)}
	p.resetCache()
	return p
}

// Run records history and resets the response cache at each commit, until ctx ends.
func (p *Page) Run(ctx context.Context) error {
	_, feed := p.tree.Snapshot(nil)
	for {
		p.resetCache()
		select {
		case <-ctx.Done():
			return nil
		case <-feed.Ready():
			commit, next := feed.Next()
			feed = next
			p.history.record(commit)
		}
	}
}

// resetCache replaces the response cache with an empty one, which has a new ETag.
func (p *Page) resetCache() {
	p.cache.Store(newResponseCache(p.tree))
}

// Serve serves a GET request. user is the authenticated user's name, or "" if there are no users.
func (p *Page) Serve(w http.ResponseWriter, r *http.Request, user string) {
	header := w.Header()
	header.Set("Content-Security-Policy", contentSecurityPolicy)
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	header.Set("Cache-Control", "private, no-cache")

	cache := p.cache.Load()
	switch r.URL.Path {
	case "/":
		serveFile(w, r, "static/index.html")
	case "/page/session":
		p.serveSession(w, r, user)
	case "/page/overview":
		cache.serve(w, r, "", func(s *snapshot) ([]byte, error) { return json.Marshal(s.overview()) })
	case "/page/flows":
		query := r.FormValue("q")
		cache.serve(w, r, query, func(s *snapshot) ([]byte, error) { return json.Marshal(s.search(query)) })
	case "/page/detail":
		id := r.FormValue("id")
		cache.serve(w, r, id, func(s *snapshot) ([]byte, error) { return json.Marshal(s.detail(id, p.history)) })
	default:
		serveFile(w, r, r.URL.Path[1:])
	}
}

// A session holds what the page needs to write gnmic commands for its user.
type session struct {
	Config
	User       string `json:"user"`
	ByPassword bool   `json:"byPassword"`
}

func (p *Page) serveSession(w http.ResponseWriter, r *http.Request, user string) {
	_, password, _ := r.BasicAuth()
	w.Header().Set("Content-Type", "application/json")
	// If the write fails, the browser asks again.
	_ = json.NewEncoder(w).Encode(session{Config: p.config, User: user, ByPassword: password != ""})
}

// serveFile serves an embedded file.
func serveFile(w http.ResponseWriter, r *http.Request, name string) {
	content, err := static.ReadFile(name)
	if err != nil {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("Content-Type", contentTypes[path.Ext(name)])
	_, _ = w.Write(content) // fails only if the browser has disconnected
}
