package config

import (
	"errors"
	"fmt"
	"strings"

	"golang.org/x/crypto/bcrypt"
)

// A Role says what a user may do.
type Role uint8

// The roles.
const (
	ReadOnly Role = iota
	ReadWrite
)

// UnmarshalText reads "read-only" or "read-write".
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

// A User is known by a password, or by a client certificate with the user's name
// as its common name.
type User struct {
	Name         string `yaml:"name"`
	PasswordHash string `yaml:"password-hash"`
	Role         Role   `yaml:"role"`
}

// Validate refuses a password in place of its hash.
func (u *User) Validate() error {
	if u.Name == "" {
		return errors.New("a user needs a name")
	}
	if _, err := bcrypt.Cost([]byte(u.PasswordHash)); u.PasswordHash != "" && err != nil {
		return fmt.Errorf("user %s: password-hash is not a bcrypt hash; \"gateway hash-password\" makes one", u.Name)
	}
	return nil
}

// Users are those who may use gNMI and HTTP.
type Users []User

// Validate refuses a repeated name.
func (u Users) Validate() error {
	return unique(u, "name", func(user User) string { return user.Name })
}
