package gateway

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
		for _, name := range users {
			c.Users = append(c.Users, access.User{Name: name, PasswordHash: string(hash)})
		}
		return c
	}
	for name, files := range map[string][]*config.Config{
		"users from the start": {file("ops"), file()},
		"users from a reload":  {file(), file("ops"), file()},
		"one user replaced":    {file("guest"), file("ops"), file()},
	} {
		g := newGateway(files[0], slog.New(slog.DiscardHandler))
		if err := g.openCore(files[0]); err != nil {
			t.Fatal(err)
		}
		for _, next := range files[1:] {
			g.Reload(func() (*config.Config, error) { return next, nil })
		}
		if _, err := g.users.Authenticate(t.Context(), "", "", nil); !errors.Is(err, access.ErrDenied) {
			t.Errorf("%s: a client with no credentials gets %v", name, err)
		}
		if user, err := g.users.Authenticate(t.Context(), "ops", "secret", nil); err != nil || user.Name != "ops" {
			t.Errorf("%s: ops is %q, with %v", name, user.Name, err)
		}
	}
}
