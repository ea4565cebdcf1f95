package e2e

import (
	"compress/gzip"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

// The file was written by the first release, and must never be made anew. Its gateway had
// RFC 9951's first appendix record eight times from 127.0.0.1, options data for interface
// 7, a receiver that was down, the policy from-file, and from Set a policy and a view.
func TestStateOfFormat1OpensWhole(t *testing.T) {
	t.Parallel()
	file, err := os.Open("testdata/state-format-1.db.gz")
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	unzipped, err := gzip.NewReader(file)
	if err != nil {
		t.Fatal(err)
	}
	content, err := io.ReadAll(unzipped)
	if err != nil {
		t.Fatal(err)
	}

	hook := harness.NewWebhook(t)
	g := harness.Serve(t, "ipfix: {template-lifetime: 36500d, share-templates: true}\n"+
		"policies: [{name: from-file, path: /flows/flow/delay/state/max, warning: 3x}]"+hook.Config(),
		"--state-dir", filepath.Dir(harness.File(t, "state.db", string(content))))
	g.Await("/policies/policy[name=from-set]", "config/warning", "30us", "config/value", "noc")
	g.Await("/alerts/alert[policy=from-set]", "status", "FIRING", "value", "36000")
	if a := hook.Next(); a.Status != "firing" || a.Labels["alertname"] != "from-set" || a.Labels["team"] != "noc" {
		t.Errorf("the notification that was waiting is %+v", a)
	}

	// The appendix record with no template, and a max of 255 µs where 74 µs was learned.
	g.Router("127.0.0.1").Send(harness.Message("0100 003c" + appendixKeys + "00000005 00000024 00000016 000000ff"))
	g.Await("/alerts/alert[policy=from-file]", "status", "FIRING", "baseline", "74000")
	g.Await("/views/view[name=by-egress]/rows/row[key=276]/state", "packets", "5")
	g.Await("/exporters/exporter/interfaces/interface[index=7]/state", "name", "et0")
}
