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
// The error never repeats them, since a password is easily typed in place of a name.
var ErrDenied = errors.New("access denied")

// Users checks credentials. It is safe for concurrent use.
type Users struct {
	directory atomic.Pointer[directory]
	// macKey is a random key for the MACs of cached passwords.
	macKey []byte
	// bcryptSlot is a semaphore of one, so that password guessing can occupy at most one CPU.
	bcryptSlot chan struct{}
}

// A directory is one version of the configured users. Replace swaps it as a whole.
type directory struct {
	accounts map[string]*account
	// decoyHash is compared for an unknown name, so that the response time does not reveal
	// which names exist.
	decoyHash string
}

type account struct {
	config.User
	// cachedMAC is the MAC of the last correct password, so that bcrypt runs once per client
	// rather than once per request.
	cachedMAC atomic.Pointer[[]byte]
}

// NewUsers returns a set of users. With none, every request is accepted, as an
// anonymous read-only user.
func NewUsers(users []config.User) *Users {
	u := &Users{macKey: []byte(rand.Text()), bcryptSlot: make(chan struct{}, 1)}
	u.Replace(users)
	return u
}

// Replace changes the users for later requests.
func (u *Users) Replace(users []config.User) {
	d := &directory{accounts: map[string]*account{}}
	for _, user := range users {
		d.accounts[user.Name] = &account{User: user}
		d.decoyHash = max(d.decoyHash, user.PasswordHash)
	}
	u.directory.Store(d)
}

// Authenticate returns the user that a request comes from. connection is nil for
// clear text. A name without a password must match the client's certificate.
func (u *Users) Authenticate(
	ctx context.Context, name, password string, connection *tls.ConnectionState,
) (config.User, error) {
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
	commonName := connection.VerifiedChains[0][0].Subject.CommonName
	if a := d.accounts[commonName]; a != nil && (name == "" || name == commonName) {
		return a.User, nil
	}
	return config.User{}, fmt.Errorf("%w: the certificate of %.64q is not that of the user", ErrDenied, commonName)
}

// checkPassword authenticates by password. Every failure waits for bcrypt, whether or not the
// name exists.
func (u *Users) checkPassword(ctx context.Context, d *directory, name, password string) (config.User, error) {
	hasher := hmac.New(sha256.New, u.macKey)
	hasher.Write([]byte(password))
	mac := hasher.Sum(nil)

	a := d.accounts[name]
	hasPassword := a != nil && a.PasswordHash != ""
	hash := d.decoyHash
	if hasPassword {
		if hit := a.matchOrEvict(mac); hit {
			return a.User, nil
		}
		hash = a.PasswordHash
	}

	select {
	case u.bcryptSlot <- struct{}{}:
		defer func() { <-u.bcryptSlot }()
	case <-ctx.Done():
		return config.User{}, ctx.Err()
	}
	if hasPassword {
		// A request ahead in the queue may have cached the password meanwhile.
		if hit := a.matchOrEvict(mac); hit {
			return a.User, nil
		}
	}
	if err := bcrypt.CompareHashAndPassword([]byte(hash), []byte(password)); err != nil || !hasPassword {
		return config.User{}, fmt.Errorf("%w: the username or the password is wrong", ErrDenied)
	}
	a.cachedMAC.Store(&mac)
	return a.User, nil
}

// matchOrEvict reports whether mac is the cached MAC, and clears the cache if it is not. Without
// the eviction, an attacker could abandon every slow response, and test guesses against the cache
// without ever waiting for bcrypt.
func (a *account) matchOrEvict(mac []byte) bool {
	cached := a.cachedMAC.Load()
	if cached != nil && hmac.Equal(*cached, mac) {
		return true
	}
	a.cachedMAC.CompareAndSwap(cached, nil)
	return false
}
