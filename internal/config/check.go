package config

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"
)

// A Check validates the settings that only another package understands, such as a policy's
// path or a dialect's name. The caller passes it in, because those packages import this one.
type Check func(*Config) error

// An EntryError is returned by a Check for one entry of a top-level list, so that Parse can
// add the entry's line.
type EntryError struct {
	List  string // the list's key, such as "policies"
	Index int
	Err   error
}

func (e *EntryError) Error() string { return e.Err.Error() }
func (e *EntryError) Unwrap() error { return e.Err }

// Check validates the final configuration: the values that flags may have changed since the
// file was read, and the rules that span sections.
func (c *Config) Check(check Check) error {
	for _, result := range c.checkOverridableKeys() {
		if result.err != nil {
			return result.err
		}
	}
	switch {
	case c.IdleTimeout < c.Window:
		return fmt.Errorf("idle-timeout %s is shorter than window %s", c.IdleTimeout, c.Window)
	case (c.Listen.IPFIXTLS == "") != (c.IPFIX.TLS == nil):
		return errors.New("listen.ipfix-tls (the address) and ipfix.tls (cert, key and client-ca) need each other")
	}
	return cmp.Or(c.checkTemplateIDs(), check(c), c.checkClearText(), c.checkClientAuth(), c.checkUsersCanLogIn())
}

// A keyResult is the result of checking one key's value.
type keyResult struct {
	key string
	err error // nil if the value is valid
}

// checkOverridableKeys checks the keys that can also be set from outside the file, where no
// Validate method would run.
func (c *Config) checkOverridableKeys() []keyResult {
	return []keyResult{
		{"window", checkWindow(c.Window)},
		{"state-dir", checkStateDir(c.StateDir)},
		{"listen.ipfix", checkAddress("ipfix", c.Listen.IPFIX)},
		{"listen.ipfix-tls", checkOptionalAddress("ipfix-tls", c.Listen.IPFIXTLS)},
		{"listen.gnmi", checkAddress("gnmi", c.Listen.GNMI)},
		{"listen.http", checkAddress("http", c.Listen.HTTP)},
		{"listen.ioam-grpc", checkOptionalAddress("ioam-grpc", c.Listen.IOAMGRPC)},
	}
}

const minWindow = 10 * time.Millisecond

func checkWindow(window time.Duration) error {
	if window < minWindow {
		return fmt.Errorf("window %s is shorter than %s", window, minWindow)
	}
	return nil
}

// checkStateDir rejects a path that would create a folder named "~".
func checkStateDir(path string) error {
	if path == "~" || strings.HasPrefix(path, "~/") {
		return fmt.Errorf("state-dir %s starts with a ~, which only a shell expands: give the whole path", path)
	}
	return nil
}

// checkUnique rejects two entries with the same key, which the error calls keyName. The zero
// key means "not set", and may repeat.
func checkUnique[T any, K comparable](entries []T, keyName string, keyOf func(T) K) error {
	var unset K
	seen := map[K]bool{}
	for _, entry := range entries {
		key := keyOf(entry)
		if seen[key] && key != unset {
			return fmt.Errorf("two entries have the %s %v", keyName, key)
		}
		seen[key] = true
	}
	return nil
}

// catchAllKey is the key of the row that collects what exceeds a list's cap.
const catchAllKey = "other"

// isReservedKey reports whether name cannot be a key in the tree, because it is the catch-all
// row's key or gNMI's wildcard.
func isReservedKey(name string) bool { return name == catchAllKey || name == "*" }
