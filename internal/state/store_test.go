package state

import (
	"bytes"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"
)

func must[T any](v T, err error) T {
	check(err)
	return v
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

var discard = slog.New(slog.DiscardHandler)

func keys(s *Store) (n int) {
	check(s.Read("b", func(string, []byte) error { n++; return nil }))
	return n
}

// filled returns a closed folder with 200 keys, and the path of its file.
func filled(t *testing.T) (dir, file string) {
	t.Helper()
	dir = t.TempDir()
	s := must(Open(dir, discard))
	var changes []Change
	for i := range 200 {
		changes = append(changes, Change{"b", strconv.Itoa(i), bytes.Repeat([]byte("value"), 40)})
	}
	check(s.Write(changes...))
	check(s.Close())
	return dir, filepath.Join(dir, fileName)
}

func TestWritesAreAllOrNothing(t *testing.T) {
	dir, _ := filled(t)
	s := must(Open(dir, discard))
	defer s.Close()
	if err := s.Write(Change{"b", "1", nil}, Change{"b", "", []byte("a key cannot be empty")}); err == nil || keys(s) != 200 {
		t.Errorf("a failed write gave %v and left %d keys", err, keys(s))
	}
	if err := s.Write(Change{"b", "1", nil}); err != nil || keys(s) != 199 {
		t.Errorf("a delete gave %v and left %d keys", err, keys(s))
	}
}

func TestDamagedFileIsSetAside(t *testing.T) {
	page := os.Getpagesize()
	for name, damage := range map[string]func([]byte) []byte{
		"text":        func([]byte) []byte { return []byte("not a database") },
		"long text":   func(b []byte) []byte { return bytes.Repeat([]byte("x"), len(b)) },
		"cut short":   func(b []byte) []byte { return b[:3*page] },
		"zeroed":      func(b []byte) []byte { clear(b[2*page:]); return b },
		"overwritten": func(b []byte) []byte { return append(b[:2*page], bytes.Repeat([]byte{0xa5}, len(b))...) },
		"flipped bit": func(b []byte) []byte { return bytes.Replace(b, []byte("value"), []byte("valuf"), 1) },
	} {
		t.Run(name, func(t *testing.T) {
			dir, file := filled(t)
			damaged := damage(must(os.ReadFile(file)))
			check(os.WriteFile(file, damaged, 0o600))

			var log strings.Builder
			s := must(Open(dir, slog.New(slog.NewTextHandler(&log, nil))))
			defer s.Close()
			aside := must(filepath.Glob(file + ".damaged-*"))
			if keys(s) != 0 || !strings.Contains(log.String(), "WARN") || len(aside) != 1 || !bytes.Equal(must(os.ReadFile(aside[0])), damaged) {
				t.Errorf("%d keys are left, beside %v; the log has %q", keys(s), aside, &log)
			}
		})
	}
}

func TestNewerFormatIsLeftUntouched(t *testing.T) {
	dir, file := filled(t)
	db := must(bolt.Open(file, 0, nil))
	check(db.Update(func(tx *bolt.Tx) error { return tx.Bucket(metaBucket).Put(formatKey, []byte(strconv.Itoa(Format+1))) }))
	check(db.Close())
	before := must(os.ReadFile(file))
	if _, err := Open(dir, discard); !errors.Is(err, ErrNewer) || !bytes.Equal(must(os.ReadFile(file)), before) {
		t.Errorf("got %v, or the file changed", err)
	}
}
