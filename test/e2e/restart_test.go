package e2e

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

const (
	// A template of packet counts; and interface 7 is "et0", sampled 1 in 1000.
	whatRoutersSeldomSend = `0002 000c 0100 0001 00020004
		0003 0016 0101 0003 0001 000a0004 00520004 00220004  0101 0010 00000007 65743000 000003e8`
	fivePackets = "0100 0008 00000005"
)

func TestRestartKeepsTemplatesAndOptionsData(t *testing.T) {
	t.Parallel()
	for signal, wait := range map[syscall.Signal]time.Duration{syscall.SIGKILL: 2 * time.Second, syscall.SIGTERM: 0} {
		t.Run(signal.String(), func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			g := harness.Serve(t, "", "--state-dir", dir)
			router := g.Router("127.0.0.1")
			router.Send(harness.Message(whatRoutersSeldomSend))
			time.Sleep(wait)
			g.Stop(signal)

			g = harness.Serve(t, "", "--state-dir", dir, "--ipfix", g.IPFIX)
			router.Send(harness.Message(fivePackets))
			g.Await("/exporters/exporter/state", "packets", "5", "undecoded-sets", "0", "sampling-rate", "1000")
			g.Await("/exporters/exporter/interfaces/interface[index=7]/state", "name", "et0")
		})
	}
}

func TestDamagedStateIsSetAside(t *testing.T) {
	t.Parallel()
	dir := filepath.Dir(harness.File(t, "state.db", string(bytes.Repeat([]byte("damaged "), 4096))))
	g := harness.Serve(t, "", "--state-dir", dir)
	g.AwaitOutput("WARN.*damaged")
	if aside, _ := filepath.Glob(filepath.Join(dir, "state.db.damaged-*")); len(aside) != 1 {
		t.Errorf("files set aside: %v", aside)
	}
}

// serveFails starts a gateway that must not come up.
func serveFails(t *testing.T, dir, cause string) {
	t.Helper()
	p := harness.Spawn(t, harness.Binary, slices.Concat([]string{"serve", "--state-dir", dir}, harness.Loopback)...)
	if p.Wait() == 0 {
		t.Error("the gateway reported success")
	}
	p.AwaitOutput(cause)
}

func TestNewerStateIsRefusedAndUntouched(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "state.db")
	db, err := bolt.Open(path, 0o600, nil)
	if err != nil {
		t.Fatal(err)
	}
	if err := db.Update(func(tx *bolt.Tx) error {
		meta, err := tx.CreateBucket([]byte("meta"))
		if err != nil {
			return err
		}
		return meta.Put([]byte("format"), []byte("999"))
	}); err != nil || db.Close() != nil {
		t.Fatal(err)
	}
	before, _ := os.ReadFile(path)
	serveFails(t, filepath.Dir(path), "newer release")
	if after, _ := os.ReadFile(path); !bytes.Equal(before, after) {
		t.Error("the file has changed")
	}
}

func TestGivenStateFolderMustWork(t *testing.T) {
	t.Parallel()
	serveFails(t, harness.File(t, "file", ""), "state folder")
}

func TestDefaultStateFolder(t *testing.T) {
	t.Parallel()
	run := func(command, home string) *harness.Process {
		return harness.Spawn(t, "env", slices.Concat([]string{"XDG_STATE_HOME=" + home, harness.Binary, command}, harness.Loopback)...)
	}
	home := t.TempDir()
	path := filepath.Join(home, "ioam-gateway", "state.db")

	run("demo", home).AwaitOutput("msg=listening")
	if _, err := os.Stat(path); err == nil {
		t.Error("the demo stores state")
	}
	run("serve", home).AwaitOutput("msg=listening")
	if _, err := os.Stat(path); err != nil {
		t.Error(err)
	}
	run("serve", home).AwaitOutput("(?s)running from memory.*another gateway.*msg=listening")
	run("serve", harness.File(t, "file", "")).AwaitOutput("(?s)running from memory.*msg=listening")
}
