// Package access decides who may use the gateway's gNMI and HTTP services.
package access

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"sync/atomic"

	"golang.org/x/crypto/bcrypt"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// ErrDenied is wrapped by the error for credentials that are missing or wrong.
// It never repeats them: a password is easily typed as a name.
var ErrDenied = errors.New("access denied")

// Users checks credentials. It is safe for concurrent use.
type Users struct {
	directory atomic.Pointer[directory]
	secret    []byte
	// hashing lets guesses at passwords use one core at most.
	hashing chan struct{}
}

type directory struct {
	accounts map[string]*account
	// decoy is checked for an unknown name, so that time does not tell names apart.
	decoy string
}

type account struct {
	config.User
	// proven is a MAC of the last right password, so that bcrypt runs once for a
	// client and not for each of its requests.
	proven atomic.Pointer[[]byte]
}

// NewUsers returns a set of users. With none, everyone is let in, nameless and
// read-only.
func NewUsers(users []config.User) *Users {
	u := &Users{secret: []byte(rand.Text()), hashing: make(chan struct{}, 1)}
	u.Replace(users)
	return u
}

// Replace changes the users for later requests.
func (u *Users) Replace(users []config.User) {
	d := &directory{accounts: map[string]*account{}}
	for _, user := range users {
		d.accounts[user.Name] = &account{User: user}
		d.decoy = max(d.decoy, user.PasswordHash)
	}
	u.directory.Store(d)
}

// Authenticate returns the user that a request comes from. connection is nil for
// clear text. A name without a password must be that of the client's certificate.
func (u *Users) Authenticate(ctx context.Context, name, password string, connection *tls.ConnectionState) (config.User, error) {
	d := u.directory.Load()
	if len(d.accounts) == 0 {
		return config.User{}, nil
	}
	if password != "" {
		return u.checkPassword(ctx, d, name, password)
	}
	if connection == nil || len(connection.VerifiedChains) == 0 {
		return config.User{}, fmt.Errorf("%w: give a username and a password, or a client certificate", ErrDenied)
	}
	certified := connection.VerifiedChains[0][0].Subject.CommonName
	if a := d.accounts[certified]; a != nil && (name == "" || name == certified) {
		return a.User, nil
	}
	return config.User{}, fmt.Errorf("%w: the certificate of %.64q is not that of the user", ErrDenied, certified)
}

func (u *Users) checkPassword(ctx context.Context, d *directory, name, password string) (config.User, error) {
	mac := hmac.New(sha256.New, u.secret)
	mac.Write([]byte(password))
	proof := mac.Sum(nil)

	a, hash := d.accounts[name], d.decoy
	known := a != nil && a.PasswordHash != ""
	if known {
		if a.recalls(proof) {
			return a.User, nil
		}
		hash = a.PasswordHash
	}
	select {
	case u.hashing <- struct{}{}:
		defer func() { <-u.hashing }()
	case <-ctx.Done():
		return config.User{}, ctx.Err()
	}
	if known && a.recalls(proof) { // a request ahead in the queue has proven it
		return a.User, nil
	}
	if bcrypt.CompareHashAndPassword([]byte(hash), []byte(password)) != nil || !known {
		return config.User{}, fmt.Errorf("%w: the username or the password is wrong", ErrDenied)
	}
	a.proven.Store(&proof)
	return a.User, nil
}

// recalls reports whether proof is that of the last right password. A miss forgets
// it: else a guesser who gave up on every slow answer would never wait for bcrypt.
func (a *account) recalls(proof []byte) bool {
	proven := a.proven.Load()
	if proven != nil && hmac.Equal(*proven, proof) {
		return true
	}
	a.proven.CompareAndSwap(proven, nil)
	return false
}
