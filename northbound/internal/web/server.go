// Package web serves the gateway's HTTP routes.
package web

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"golang.org/x/time/rate"

	"github.com/ioam-gateway/ioam-gateway/internal/access"
	"github.com/ioam-gateway/ioam-gateway/northbound/internal/web/page"
)

// Config holds a server's settings and what it depends on.
type Config struct {
	// TLS is nil for clear text.
	TLS   *tls.Config
	Users *access.Users
	// Profiles serves /debug/pprof/, unless it is nil.
	Profiles http.Handler
	// Page is served at the root. Loopback says that only this machine can connect.
	Page     *page.Page
	Loopback bool
	// Metrics serves /metrics, unless it is nil.
	Metrics http.Handler
	// Ready answers /readyz. It must be safe for concurrent use.
	Ready func() bool
}

// A Server serves HTTP, with the same TLS and users as gNMI.
type Server struct {
	config   Config
	log      *slog.Logger
	refusals *rate.Limiter
}

// NewServer returns a server.
func NewServer(config Config, log *slog.Logger) *Server {
	return &Server{config: config, log: log, refusals: rate.NewLimiter(1, 30)}
}

func (s *Server) routes() http.Handler {
	private := http.NewServeMux()
	private.HandleFunc("GET /", s.servePage)
	if s.config.Metrics != nil {
		private.Handle("GET /metrics", s.config.Metrics)
	}
	if s.config.Profiles != nil {
		private.Handle("GET /debug/pprof/", s.config.Profiles)
	}
	// Probes have no credentials.
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", s.serveReady)
	mux.Handle("/", s.authenticate(private))
	return mux
}

func (s *Server) serveReady(w http.ResponseWriter, _ *http.Request) {
	if !s.config.Ready() {
		http.Error(w, "not ready", http.StatusServiceUnavailable)
		return
	}
	_, _ = fmt.Fprintln(w, "ok")
}

func (s *Server) servePage(w http.ResponseWriter, r *http.Request) {
	user, _ := r.Context().Value(userKey{}).(string)
	// Here the address is the only guard, and any web site can point its own
	// name at that address (DNS rebinding).
	if s.config.Loopback && user == "" && !isLiteralOrLocalhost(r.Host) {
		http.Error(w, "on loopback and without users, the page answers only to localhost or an IP address", http.StatusForbidden)
		return
	}
	s.config.Page.Serve(w, r, user)
}

// isLiteralOrLocalhost reports whether a Host header is one that DNS has no say in.
func isLiteralOrLocalhost(host string) bool {
	name := (&url.URL{Host: host}).Hostname()
	_, err := netip.ParseAddr(name)
	return err == nil || strings.EqualFold(name, "localhost")
}

// userKey is the context key of the user's name, which is empty without users.
type userKey struct{}

func (s *Server) authenticate(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		name, password, given := r.BasicAuth()
		user, err := s.config.Users.Authenticate(r.Context(), name, password, r.TLS)
		if err == nil {
			next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), userKey{}, user.Name)))
			return
		}
		// A browser always asks once without credentials.
		if given && s.refusals.Allow() {
			s.log.Warn("HTTP request refused", "client", r.RemoteAddr, "error", err)
		}
		w.Header().Set("WWW-Authenticate", `Basic realm="IOAM Gateway", charset="UTF-8"`)
		http.Error(w, err.Error(), http.StatusUnauthorized)
	})
}

// Run serves on l until ctx ends.
func (s *Server) Run(ctx context.Context, l net.Listener) error {
	if s.config.TLS != nil {
		l = tls.NewListener(l, s.config.TLS)
	}
	server := &http.Server{
		Handler: s.routes(), MaxHeaderBytes: 16 << 10,
		ReadTimeout: 10 * time.Second, WriteTimeout: time.Minute, IdleTimeout: 2 * time.Minute,
		// Any client can cause these lines, at any rate.
		ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelDebug),
	}
	stop := context.AfterFunc(ctx, func() { _ = server.Close() })
	defer stop()
	if err := server.Serve(l); !errors.Is(err, http.ErrServerClosed) {
		return fmt.Errorf("serve HTTP: %w", err)
	}
	return nil
}
