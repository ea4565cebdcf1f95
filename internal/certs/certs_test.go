package certs

import (
	"log/slog"
	"os"
	"strings"
	"testing"

	"github.com/ioam-gateway/ioam-gateway/internal/certs/certstest"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

func TestRenewal(t *testing.T) {
	authority := certstest.NewAuthority(t)
	first, second := authority.Issue("first"), authority.Issue("second")
	var log strings.Builder
	s, err := Load(config.TLSFiles{Cert: first.CertFile, Key: first.KeyFile}, slog.New(slog.NewTextHandler(&log, nil)))
	if err != nil {
		t.Fatal(err)
	}
	// Between the two renames, the certificate and the key do not match.
	for _, step := range []struct{ from, to, want string }{
		{second.CertFile, first.CertFile, "first"},
		{second.KeyFile, first.KeyFile, "second"},
	} {
		if err := os.Rename(step.from, step.to); err != nil {
			t.Fatal(err)
		}
		for range 2 {
			if got := s.Current().Certificate.Leaf.Subject.CommonName; got != step.want {
				t.Errorf("serving %s, want %s", got, step.want)
			}
		}
	}
	if strings.Count(log.String(), "WARN") != 1 {
		t.Errorf("want one warning, got:\n%s", &log)
	}
}

func TestBadFilesAreNamed(t *testing.T) {
	id := certstest.NewAuthority(t).Issue("server")
	for want, files := range map[string]config.TLSFiles{
		"missing.pem":        {Cert: id.CertFile, Key: "missing.pem"},
		"no PEM certificate": {Cert: id.CertFile, Key: id.KeyFile, ClientCA: id.KeyFile},
		id.KeyFile:           {Cert: id.KeyFile, Key: id.CertFile},
	} {
		if _, err := Load(files, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
