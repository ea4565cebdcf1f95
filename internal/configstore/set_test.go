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

// A configurable is a store under Set.
type configurable struct {
	*Store
	t *testing.T
}

func newConfigurable(t *testing.T, file string) configurable {
	t.Helper()
	log := slog.New(slog.DiscardHandler)
	p, err := pipeline.New(pipeline.Options{Config: config.Default(), Start: time.Now(), NewDispatcher: northbound.NewDispatcher, Log: log})
	if err != nil {
		t.Fatal(err)
	}
	c, err := Open(config.Default(), p, nil, log, time.Now())
	if err != nil {
		t.Fatal(err)
	}
	configurable{c, t}.reload(file)
	return configurable{c, t}
}

func (c configurable) reload(text string) {
	c.t.Helper()
	if err := c.Reload(configtest.Parse(c.t, text)); err != nil {
		c.t.Fatal(err)
	}
}

// edit updates a path, or with no value deletes it.
func (c configurable) edit(path, value string, want error) {
	c.t.Helper()
	elems := ygot.MustStringToPath(path).GetElem()
	if err := c.Configure(func(d *candidate.Candidate) error {
		if value == "" {
			return d.Delete(elems)
		}
		return d.Update(elems, []byte(value))
	}); !errors.Is(err, want) {
		c.t.Errorf("%s: got %v, want %v", path, err, want)
	}
}

func (c configurable) wantViews(want string) {
	c.t.Helper()
	if got := fmt.Sprint(byName(c.running.Views)); got != want {
		c.t.Errorf("the views are %s, want %s", got, want)
	}
}

func TestConfigureLeavesTheFileAlone(t *testing.T) {
	c := newConfigurable(t, `
views: [{name: v, dimensions: [exporter]}]
policies:
  - {name: p, path: /flows/flow/delay/state/mean, condition: below, warning: 5ms, labels: {team: core},
     overrides: [{match: {exporter: a}, warning: 1ms}]}`)
	c.edit("/views/view[name=w]/config/dimensions", `"exporter"`, nil)
	c.edit("/policies/policy[name=p]/config/warning", `"5ms"`, nil) // no change
	c.edit("/policies/policy[name=p]/config/warning", `"6ms"`, candidate.ErrReadOnly)
	for _, path := range []string{"/policies/policy/labels", "/policies/policy/overrides", "/policies", "/views"} {
		c.edit(path, "", candidate.ErrReadOnly)
	}
	c.reload("")
	c.wantViews("[{w [exporter]}]")
}

func TestConfigureChangesNothingUnlessStored(t *testing.T) {
	c := newConfigurable(t, "")
	full := errors.New("disk full")
	c.save = func([]byte, uint64) (uint64, error) { return 0, full }
	c.edit("/views/view[name=w]/config/dimensions", `"exporter"`, full)
	c.reload("")
	c.wantViews("[]")
}

func TestConfigureDeletesAViewThatIsLeftOut(t *testing.T) {
	const elements = `elements: [{name: colour, id: "32473:1", type: unsigned8}]`
	c := newConfigurable(t, elements)
	c.edit("/views/view", `[{"name": "a", "config": {"dimensions": "colour"}}, {"name": "b", "config": {"dimensions": "colour"}}]`, nil)
	c.reload("")
	c.edit("/views/view[name=c]/config/dimensions", `"exporter"`, nil)
	c.wantViews("[{c [exporter]}]")
	c.edit("/views/view[name=a]", "", nil)
	c.reload(elements)
	c.wantViews("[{b [colour]} {c [exporter]}]")
}

func TestConfigureChecksSenseAndCaps(t *testing.T) {
	c := newConfigurable(t, "")
	policies := func(n int, more string) string {
		entries := make([]string, n)
		for i := range entries {
			entries[i] = fmt.Sprintf(`{"name": "p%d", "config": {"path": "/gateway/state/rows", "warning": 1%s}}`, i, more)
		}
		return "[" + strings.Join(entries, ",") + "]"
	}
	c.edit("/policies/policy", policies(1, ""), nil)
	c.edit("/policies/policy", policies(1, `, "receivers": ["nonesuch"]`), candidate.ErrInvalid)
	c.edit("/policies/policy", policies(config.MaxPolicies+1, ""), candidate.ErrInvalid)
	c.edit("/policies/policy/config/path", "", candidate.ErrInvalid)
	c.edit("/views/view[name=empty]", "{}", candidate.ErrInvalid)
}
