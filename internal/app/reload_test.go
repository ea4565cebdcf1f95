package app

import (
	"errors"
	"log/slog"
	"testing"

	"golang.org/x/crypto/bcrypt"

	"github.com/ioam-gateway/ioam-gateway/internal/access"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

func TestReloadNeverRemovesTheLastUser(t *testing.T) {
	hash, err := bcrypt.GenerateFromPassword([]byte("secret"), bcrypt.MinCost)
	if err != nil {
		t.Fatal(err)
	}
	file := func(users ...string) *config.Config {
		c := config.Default()
		c.Ephemeral = true
		c.Listen = config.Listen{IPFIX: "127.0.0.1:0", GNMI: "127.0.0.1:0", HTTP: "127.0.0.1:0"}
		for _, name := range users {
			c.Users = append(c.Users, config.User{Name: name, PasswordHash: string(hash)})
		}
		return c
	}
	for name, files := range map[string][]*config.Config{
		"users from the start": {file("ops"), file()},
		"users from a reload":  {file(), file("ops"), file()},
		"one user replaced":    {file("guest"), file("ops"), file()},
	} {
		g, err := New(Options{Config: files[0], Log: slog.New(slog.DiscardHandler)})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = g.Close() })
		for _, next := range files[1:] {
			if err := g.Reload(next); (err != nil) != (len(next.Users) == 0) {
				t.Errorf("%s: a reload with %d users gives %v", name, len(next.Users), err)
			}
		}
		if _, err := g.users.Authenticate(t.Context(), "", "", nil); !errors.Is(err, access.ErrDenied) {
			t.Errorf("%s: a client with no credentials gets %v", name, err)
		}
		if user, err := g.users.Authenticate(t.Context(), "ops", "secret", nil); err != nil || user.Name != "ops" {
			t.Errorf("%s: ops is %q, with %v", name, user.Name, err)
		}
	}
}
