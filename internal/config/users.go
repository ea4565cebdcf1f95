package config

import (
	"errors"
	"fmt"
	"strings"

	"golang.org/x/crypto/bcrypt"
)

// Users is the section "users": the accounts that may use gNMI and HTTP.
type Users []User

// Validate rejects a repeated name.
func (list Users) Validate() error {
	return checkUnique(list, "name", func(u User) string { return u.Name })
}

// A User authenticates with a password, or with a client certificate whose Common Name is
// the user's name.
type User struct {
	Name         string `yaml:"name"`
	PasswordHash string `yaml:"password-hash"` // bcrypt
	Role         Role   `yaml:"role"`
}

// Validate rejects a missing name, and a password given in place of its hash.
func (u *User) Validate() error {
	if u.Name == "" {
		return errors.New("a user needs a name")
	}
	if u.PasswordHash == "" {
		return nil
	}
	if _, err := bcrypt.Cost([]byte(u.PasswordHash)); err != nil {
		return fmt.Errorf("user %s: password-hash is not a bcrypt hash; \"gateway hash-password\" makes one", u.Name)
	}
	return nil
}

// A Role says what a user may do.
type Role uint8

// The roles.
const (
	ReadOnly Role = iota
	ReadWrite
)

// UnmarshalText parses "read-only" or "read-write", in any case.
func (r *Role) UnmarshalText(text []byte) error {
	switch strings.ToLower(string(text)) {
	case "read-only":
		*r = ReadOnly
	case "read-write":
		*r = ReadWrite
	default:
		return fmt.Errorf("%q is not read-only or read-write", text)
	}
	return nil
}

// checkUsersCanLogIn rejects a user without a password, unless client certificates are
// accepted.
func (c *Config) checkUsersCanLogIn() error {
	acceptsCertificates := (c.TLS.Covers(GNMI) || c.TLS.Covers(HTTP)) && c.TLS.ClientCA != ""
	for _, user := range c.Users {
		if user.PasswordHash == "" && !acceptsCertificates {
			return fmt.Errorf("user %s cannot log in: it needs a password-hash, or tls needs a client-ca", user.Name)
		}
	}
	return nil
}
