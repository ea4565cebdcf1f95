package state

import (
	"maps"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func contents(s *Store) map[string]string {
	all := map[string]string{}
	check(s.Read("b", func(key string, value []byte) error { all[key] = string(value); return nil }))
	return all
}

func TestJournalCatchesUpOnceThereIsRoom(t *testing.T) {
	s := must(Open(t.TempDir(), discard))
	defer s.Close()
	var failed []bool
	j := NewJournal(s, func(err error) { failed = append(failed, err != nil) })
	before := map[string]string{"kept": "1", "changed": "1", "deleted": "1"}
	for key := range maps.Keys(before) {
		j.Write(Change{"b", key, []byte("1")})
	}

	s.db.MaxSize = 1
	large := strings.Repeat("x", 1<<20)
	j.Write(Change{"b", "large", []byte(large)}, Change{"b", "changed", []byte("2")})
	j.Write(Change{"b", "changed", []byte("3")})
	j.WriteOrDefer(Change{"b", "deleted", nil})
	for i := range 100 {
		j.WriteOrDefer(Change{"b", strconv.Itoa(i), []byte("brief")})
		j.WriteOrDefer(Change{"b", strconv.Itoa(i), nil})
	}
	if len(j.backlog) != 3 {
		t.Errorf("the journal holds %d changes, want 3", len(j.backlog))
	}
	if diff := cmp.Diff(before, contents(s)); diff != "" {
		t.Errorf("a part of a failed write was stored:\n%s", diff)
	}

	s.db.MaxSize = 0
	j.Write()
	j.WriteOrDefer(Change{"b", "later", []byte("4")})
	if got := contents(s); !maps.Equal(got, map[string]string{"kept": "1", "changed": "3", "large": large, "later": "4"}) {
		t.Errorf("the store has %.10q", got)
	}
	if diff := cmp.Diff([]bool{true, true, false}, failed); diff != "" {
		t.Errorf("reports:\n%s", diff)
	}
}

func TestJournalWithoutAStore(t *testing.T) {
	NewJournal(nil, func(err error) { t.Errorf("reported %v", err) }).Write(Change{"b", "key", []byte("1")})
}
