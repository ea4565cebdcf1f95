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

const (
	maxHeaderBytes = 16 << 10
	readTimeout    = 10 * time.Second
	writeTimeout   = time.Minute
	idleTimeout    = 2 * time.Minute

	// Any client can cause a refusal, so refusals are logged at a capped rate.
	refusalLogsPerSecond = 1
	refusalLogBurst      = 30
)

// Config holds a server's settings and dependencies.
type Config struct {
	// TLS is nil for clear text.
	TLS   *tls.Config
	Users *access.Users
	// Profiles serves /debug/pprof/, unless it is nil.
	Profiles http.Handler
	// Page is served at the root.
	Page *page.Page
	// Loopback is true if only this machine can connect.
	Loopback bool
	// Metrics serves /metrics, unless it is nil.
	Metrics http.Handler
	// Ready answers /readyz. It must be safe for concurrent use.
	Ready func() bool
}

// A Server serves HTTP, with the same TLS and users as gNMI.
type Server struct {
	config            Config
	log               *slog.Logger
	refusalLogLimiter *rate.Limiter
}

// NewServer returns a server. It starts nothing.
func NewServer(config Config, log *slog.Logger) *Server {
	return &Server{
		config:            config,
		log:               log,
		refusalLogLimiter: rate.NewLimiter(refusalLogsPerSecond, refusalLogBurst),
	}
}

// routes returns the handler of all routes. Only the health probes skip authentication.
func (s *Server) routes() http.Handler {
	authenticated := http.NewServeMux()
	authenticated.HandleFunc("GET /", s.servePage)
	if s.config.Metrics != nil {
		authenticated.Handle("GET /metrics", s.config.Metrics)
	}
	if s.config.Profiles != nil {
		authenticated.Handle("GET /debug/pprof/", s.config.Profiles)
	}

	// Health probes have no credentials.
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", serveHealth)
	mux.HandleFunc("GET /readyz", s.serveReady)
	mux.Handle("/", s.authenticate(authenticated))
	return mux
}

func serveHealth(w http.ResponseWriter, _ *http.Request) {
	_, _ = fmt.Fprintln(w, "ok")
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
	// Without users, only the loopback address protects the page, and any web site can
	// point its own name at that address (DNS rebinding).
	if s.config.Loopback && user == "" && !isIPOrLocalhost(r.Host) {
		http.Error(w, "on loopback and without users, the page answers only to localhost or an IP address",
			http.StatusForbidden)
		return
	}
	s.config.Page.Serve(w, r, user)
}

// isIPOrLocalhost reports whether a Host header is an IP address or "localhost", neither of
// which depends on DNS.
func isIPOrLocalhost(host string) bool {
	name := (&url.URL{Host: host}).Hostname()
	_, err := netip.ParseAddr(name)
	return err == nil || strings.EqualFold(name, "localhost")
}

// userKey is the context key of the user's name, which is empty without users.
type userKey struct{}

// authenticate calls next with the user's name in the context, or responds 401 Unauthorized.
func (s *Server) authenticate(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		name, password, hasCredentials := r.BasicAuth()
		user, err := s.config.Users.Authenticate(r.Context(), name, password, r.TLS)
		if err == nil {
			next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), userKey{}, user.Name)))
			return
		}
		// A browser's first request never has credentials, so that one is not worth logging.
		if hasCredentials && s.refusalLogLimiter.Allow() {
			s.log.Warn("HTTP request refused", "client", r.RemoteAddr, "error", err)
		}
		w.Header().Set("WWW-Authenticate", `Basic realm="IOAM Gateway", charset="UTF-8"`)
		http.Error(w, err.Error(), http.StatusUnauthorized)
	})
}

// Run serves on listener until ctx ends.
func (s *Server) Run(ctx context.Context, listener net.Listener) error {
	if s.config.TLS != nil {
		listener = tls.NewListener(listener, s.config.TLS)
	}
	server := &http.Server{
		Handler:        s.routes(),
		MaxHeaderBytes: maxHeaderBytes,
		ReadTimeout:    readTimeout,
		WriteTimeout:   writeTimeout,
		IdleTimeout:    idleTimeout,
		// Log at debug level, because any client can cause these lines, as often as it likes.
		ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelDebug),
	}
	stop := context.AfterFunc(ctx, func() { _ = server.Close() })
	defer stop()
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return fmt.Errorf("serve HTTP: %w", err)
	}
	return nil
}
