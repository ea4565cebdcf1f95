package access

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"strings"
	"testing"

	"golang.org/x/crypto/bcrypt"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

func newUsers(t *testing.T) *Users {
	t.Helper()
	hash, err := bcrypt.GenerateFromPassword([]byte("s3cret"), bcrypt.MinCost)
	if err != nil {
		t.Fatal(err)
	}
	return NewUsers([]config.User{{Name: "ops", PasswordHash: string(hash), Role: config.ReadWrite}, {Name: "collector"}})
}

func TestAuthenticate(t *testing.T) {
	chain := func(name string) []*x509.Certificate {
		return []*x509.Certificate{{Subject: pkix.Name{CommonName: name}}}
	}
	verified := func(name string) *tls.ConnectionState {
		return &tls.ConnectionState{VerifiedChains: [][]*x509.Certificate{chain(name)}}
	}
	users := newUsers(t)
	for i, c := range []struct {
		name, password string
		connection     *tls.ConnectionState
		want           string
	}{
		{"ops", "s3cret", nil, "ops"},
		{"ops", "s3cret", verified("collector"), "ops"},
		{"", "", verified("collector"), "collector"},
		{"collector", "", verified("collector"), "collector"},
		{"ops", "", verified("collector"), ""},
		{"ops", "s3cret!", verified("ops"), ""},
		{"", "", verified("stranger"), ""},
		{"", "", &tls.ConnectionState{PeerCertificates: chain("ops")}, ""},
		{"ops", "", nil, ""},
		{"collector", "s3cret", nil, ""}, // these two match the decoy
		{"s3cret", "s3cret", nil, ""},
	} {
		user, err := users.Authenticate(t.Context(), c.name, c.password, c.connection)
		if user.Name != c.want || errors.Is(err, ErrDenied) != (c.want == "") || err != nil && strings.Contains(err.Error(), "s3cret") {
			t.Errorf("case %d: got %q, %v", i, user.Name, err)
		}
	}
}

func TestOnlyTheRightPasswordSkipsTheQueue(t *testing.T) {
	users := newUsers(t)
	if _, err := users.Authenticate(t.Context(), "ops", "s3cret", nil); err != nil {
		t.Fatal(err)
	}
	users.bcryptSlot <- struct{}{}
	impatient, cancel := context.WithCancel(t.Context())
	cancel()
	// After a wrong guess, the right one must not stand out by its speed.
	for i, password := range []string{"s3cret", "guess", "s3cret"} {
		if _, err := users.Authenticate(impatient, "ops", password, nil); (err == nil) != (i == 0) {
			t.Errorf("attempt %d: %v", i, err)
		}
	}
}

func TestReplaceForgetsPasswords(t *testing.T) {
	users := newUsers(t)
	_, before := users.Authenticate(t.Context(), "ops", "s3cret", nil)
	users.Replace([]config.User{{Name: "ops"}})
	if _, after := users.Authenticate(t.Context(), "ops", "s3cret", nil); before != nil || !errors.Is(after, ErrDenied) {
		t.Errorf("before: %v; after: %v", before, after)
	}
}

func TestPasswordInPlaceOfHashIsRejectedAndNotRepeated(t *testing.T) {
	if err := (&config.User{Name: "ops", PasswordHash: "s3cret"}).Validate(); err == nil || strings.Contains(err.Error(), "s3cret") {
		t.Errorf("got %v", err)
	}
}
