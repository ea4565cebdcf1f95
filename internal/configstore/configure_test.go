package configstore

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/openconfig/ygot/ygot"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/config/configtest"
	"github.com/ioam-gateway/ioam-gateway/internal/pipeline"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/candidate"
	"github.com/ioam-gateway/ioam-gateway/northbound"
)

// A testStore is a Store with shorthands for Set and reload.
type testStore struct {
	*Store
	t *testing.T
}

func newTestStore(t *testing.T, file string) testStore {
	t.Helper()
	log := slog.New(slog.DiscardHandler)
	p, err := pipeline.New(pipeline.Options{Config: config.Default(), Start: time.Now(), NewDispatcher: northbound.NewDispatcher, Log: log})
	if err != nil {
		t.Fatal(err)
	}
	s, err := Open(config.Default(), p, nil, log, time.Now())
	if err != nil {
		t.Fatal(err)
	}
	testStore{s, t}.reload(file)
	return testStore{s, t}
}

func (s testStore) reload(text string) {
	s.t.Helper()
	if err := s.Reload(configtest.Parse(s.t, text)); err != nil {
		s.t.Fatal(err)
	}
}

// edit updates a path or, if value is empty, deletes it.
func (s testStore) edit(path, value string, want error) {
	s.t.Helper()
	elems := ygot.MustStringToPath(path).GetElem()
	if err := s.Configure(func(c *candidate.Candidate) error {
		if value == "" {
			return c.Delete(elems)
		}
		return c.Update(elems, []byte(value))
	}); !errors.Is(err, want) {
		s.t.Errorf("%s: got %v, want %v", path, err, want)
	}
}

func (s testStore) wantViews(want string) {
	s.t.Helper()
	if got := fmt.Sprint(sortedByName(s.running.Views)); got != want {
		s.t.Errorf("the views are %s, want %s", got, want)
	}
}

func TestConfigureLeavesTheFileAlone(t *testing.T) {
	s := newTestStore(t, `
views: [{name: v, dimensions: [exporter]}]
policies:
  - {name: p, path: /flows/flow/delay/state/mean, condition: below, warning: 5ms, labels: {team: core},
     overrides: [{match: {exporter: a}, warning: 1ms}]}`)
	s.edit("/views/view[name=w]/config/dimensions", `"exporter"`, nil)
	s.edit("/policies/policy[name=p]/config/warning", `"5ms"`, nil) // no change
	s.edit("/policies/policy[name=p]/config/warning", `"6ms"`, candidate.ErrReadOnly)
	for _, path := range []string{"/policies/policy/labels", "/policies/policy/overrides", "/policies", "/views"} {
		s.edit(path, "", candidate.ErrReadOnly)
	}
	s.reload("")
	s.wantViews("[{w [exporter]}]")
}

func TestConfigureChangesNothingUnlessStored(t *testing.T) {
	s := newTestStore(t, "")
	full := errors.New("disk full")
	s.save = func([]byte, uint64) (uint64, error) { return 0, full }
	s.edit("/views/view[name=w]/config/dimensions", `"exporter"`, full)
	s.reload("")
	s.wantViews("[]")
}

func TestConfigureDeletesAnInactiveView(t *testing.T) {
	const elements = `elements: [{name: colour, id: "32473:1", type: unsigned8}]`
	s := newTestStore(t, elements)
	s.edit("/views/view", `[{"name": "a", "config": {"dimensions": "colour"}}, {"name": "b", "config": {"dimensions": "colour"}}]`, nil)
	s.reload("")
	s.edit("/views/view[name=c]/config/dimensions", `"exporter"`, nil)
	s.wantViews("[{c [exporter]}]")
	s.edit("/views/view[name=a]", "", nil)
	s.reload(elements)
	s.wantViews("[{b [colour]} {c [exporter]}]")
}

func TestConfigureValidatesEntriesAndCaps(t *testing.T) {
	s := newTestStore(t, "")
	policies := func(n int, more string) string {
		entries := make([]string, n)
		for i := range entries {
			entries[i] = fmt.Sprintf(`{"name": "p%d", "config": {"path": "/gateway/state/rows", "warning": 1%s}}`, i, more)
		}
		return "[" + strings.Join(entries, ",") + "]"
	}
	s.edit("/policies/policy", policies(1, ""), nil)
	s.edit("/policies/policy", policies(1, `, "receivers": ["nonesuch"]`), candidate.ErrInvalid)
	s.edit("/policies/policy", policies(config.MaxPolicies+1, ""), candidate.ErrInvalid)
	s.edit("/policies/policy/config/path", "", candidate.ErrInvalid)
	s.edit("/views/view[name=empty]", "{}", candidate.ErrInvalid)
}
