package fleet

import (
	"fmt"
	"testing"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/state"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/treetest"
)

// The texts in this file are format 1, and must never change.

func TestReportOfFormat1IsReadInFull(t *testing.T) {
	// The digest is the CRC-32 of "by-port", a zero octet and "sourceTransportPort".
	const text = `{"version":"v1.0.0","window":1000000000,"views":{"by-port":4152032084},"dropped-rows":42}`
	r := newRig(t, nil)
	r.onReportsEvent(r.message(r.now, 60, []byte(text)), r.now)
	r.now = r.now.Add(3 * time.Second)
	r.catchUp()
	r.want("/fleet/gateways/gateway[name=zrh]/state",
		"version", "v1.0.0", "window", "1s", "dropped-rows", "42", "lag", "1000000000", "mismatch", treetest.Absent)
	if got := reportSubject("ioam", "zrh"); got != "ioam.reports.37100f21f1f9581e" {
		t.Errorf("the subject is %s", got)
	}
}

func TestStoredGatewayOfFormat1IsReadInFull(t *testing.T) {
	const text = `{"report":{"version":"v1.0.0","window":1000000000,"dropped-rows":40},"boot":1,"latest-window":%d,"dropped-rows":42}`
	store, latest := newStore(t), time.Now().Add(-time.Hour).UnixNano()
	check(t, store.Write(state.Change{Bucket: "gateways", Key: "zrh", Value: fmt.Appendf(nil, text, latest)}))
	r := newRig(t, store)
	r.want("/fleet/gateways/gateway[name=zrh]/state",
		"version", "v1.0.0", "window", "1s", "started", "1", "latest-window", fmt.Sprint(latest), "dropped-rows", "42")
	r.pass(1, 41)
	r.want("/fleet/gateways/gateway[name=zrh]/state", "dropped-rows", "43")
}

func TestDocumentOfFormat1IsReadInFull(t *testing.T) {
	const text = `{"policies":{"p":{"name":"p","path":"/flows/flow/delay/state/max","condition":"BELOW",` +
		`"warning":"5ms","critical":"2ms","clear":"6ms","for":"15s","keep-firing-for":"1m","min-samples":3,"baseline-windows":12,` +
		`"absent-for":"2m","absent-severity":"CRITICAL","forget-after":"1h",` +
		`"overrides":[{"index":4,"match":{"exporter":"zrh"},"warning":"8ms","critical":"7ms","clear":"9ms"}],` +
		`"labels":{"team":"noc"},"receivers":["chat"]}},"views":{"v":{"name":"v","dimensions":["exporter","path"]}}}`
	if documentKey != "set.1" {
		t.Errorf("the key is %s", documentKey)
	}
	r := newRig(t, nil)
	check(t, r.configStore.SyncShared(func([]byte) ([]byte, uint64, error) { return []byte(text), 1, nil }))
	r.want("/policies/policy[name=p]/config", "path", "/flows/flow/delay/state/max", "condition", "BELOW",
		"warning", "5ms", "critical", "2ms", "clear", "6ms", "for", "15s", "keep-firing-for", "1m", "min-samples", "3", "baseline-windows", "12",
		"absent-for", "2m", "absent-severity", "CRITICAL", "forget-after", "1h", "receivers", `["chat"]`)
	r.want("/policies/policy[name=p]/overrides/override[index=4]/config", "warning", "8ms", "critical", "7ms", "clear", "9ms", "match", `["exporter=zrh"]`)
	r.want("/policies/policy[name=p]/labels/label[name=team]/config", "value", "noc")
	r.want("/views/view[name=v]/config", "dimensions", `["exporter","path"]`)

	// A bucket that was created again has another document under the same revision.
	check(t, r.configStore.SyncShared(func([]byte) ([]byte, uint64, error) { return []byte(`{"policies":{},"views":{}}`), 1, nil }))
	r.want("/policies/policy[name=p]/config", "path", treetest.Absent)
}
