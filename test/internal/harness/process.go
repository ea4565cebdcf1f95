// Package harness runs the built gateway for end-to-end tests, and talks to it as
// routers and collectors do.
package harness

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// timeout is how long a test waits for something that should happen at once.
const timeout = 30 * time.Second

// maxLoggedOutput is how many bytes of a program's output a failed test logs.
const maxLoggedOutput = 8000

const gatewayPackage = "github.com/ioam-gateway/ioam-gateway/cmd/gateway"

// Binary is the path of the built gateway.
var Binary string

// gnmiCLI is the path of the built gnmi_cli.
var gnmiCLI string

// Main builds the programs and runs a package's tests. Call it from TestMain.
func Main(m *testing.M) int {
	dir, err := os.MkdirTemp("", "gateway-test")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	defer os.RemoveAll(dir)
	build := exec.Command("go", slices.Concat([]string{"build", "-o", dir}, buildFlags,
		[]string{gatewayPackage, "github.com/openconfig/gnmi/cmd/gnmi_cli"})...)
	if out, err := build.CombinedOutput(); err != nil {
		fmt.Fprintf(os.Stderr, "go build: %v\n%s", err, out)
		return 1
	}
	Binary = filepath.Join(dir, "gateway")
	gnmiCLI = filepath.Join(dir, "gnmi_cli")
	return m.Run()
}

// listSources reads the gateway's source folders, so that cached test results expire when the source
// changes. The test cache tracks only what the test process itself opens.
var listSources = sync.OnceValue(func() error {
	// Ask the go command for the folders, so that a new one cannot be left out.
	const ownFolders = "{{if and .Module .Module.Main}}{{.Dir}}{{end}}"
	out, err := exec.Command("go", "list", "-deps", "-f", ownFolders, gatewayPackage).Output()
	if err != nil {
		return fmt.Errorf("list the gateway's packages: %w", err)
	}
	for dir := range strings.Lines(string(out)) {
		// Walking reaches embedded files too. A folder's listing has each file's size and time.
		err := filepath.WalkDir(strings.TrimSpace(dir), func(_ string, _ fs.DirEntry, err error) error { return err })
		if err != nil {
			return err
		}
	}
	return nil
})

// Output collects what a process writes. It is safe for concurrent use.
type Output struct {
	mu sync.Mutex
	b  bytes.Buffer
}

func (o *Output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.b.Write(p)
}

func (o *Output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.b.String()
}

// Eventually waits until check returns nil.
func Eventually(tb testing.TB, check func() error) {
	tb.Helper()
	deadline := time.Now().Add(timeout)
	for err := check(); err != nil; err = check() {
		if time.Now().After(deadline) {
			tb.Fatal(err)
		}
		time.Sleep(50 * time.Millisecond)
	}
}

// A Process is a program that ends with its test.
type Process struct {
	// Output receives both standard output and standard error.
	Output Output

	tb     testing.TB
	cmd    *exec.Cmd
	exited chan struct{}
}

// Spawn starts a program. If the test fails, the end of the program's output is logged.
func Spawn(tb testing.TB, program string, args ...string) *Process {
	tb.Helper()
	if err := listSources(); err != nil {
		tb.Fatal(err)
	}
	p := &Process{tb: tb, cmd: exec.Command(program, args...), exited: make(chan struct{})}
	p.cmd.Stdout = &p.Output
	p.cmd.Stderr = &p.Output
	p.cmd.Env = append(os.Environ(), "XDG_STATE_HOME="+tb.TempDir())
	if err := p.cmd.Start(); err != nil {
		tb.Fatal(err)
	}
	go func() {
		_ = p.cmd.Wait() // ProcessState has the outcome
		close(p.exited)
	}()
	tb.Cleanup(func() {
		p.Stop(syscall.SIGKILL)
		out := p.Output.String()
		if regexp.MustCompile(`DATA RACE|(?m)^panic:`).MatchString(out) {
			tb.Error("the program crashed or raced")
		}
		if tb.Failed() {
			tb.Logf("output of %s:\n%s", filepath.Base(program), out[max(0, len(out)-maxLoggedOutput):])
		}
	})
	return p
}

// Signal sends a signal, unless the process has ended.
func (p *Process) Signal(signal os.Signal) {
	if err := p.cmd.Process.Signal(signal); err != nil && !errors.Is(err, os.ErrProcessDone) {
		p.tb.Error(err)
	}
}

// Stop sends a signal and returns the exit code.
func (p *Process) Stop(signal os.Signal) int {
	p.tb.Helper()
	p.Signal(signal)
	return p.Wait()
}

// Wait waits for the process to exit, and returns its exit code.
func (p *Process) Wait() int {
	p.tb.Helper()
	select {
	case <-p.exited:
	case <-time.After(timeout):
		p.tb.Fatal("the process did not exit")
	}
	return p.cmd.ProcessState.ExitCode()
}

// AwaitOutput waits for output that matches, and returns its submatches.
func (p *Process) AwaitOutput(pattern string) (match []string) {
	p.tb.Helper()
	re := regexp.MustCompile(pattern)
	Eventually(p.tb, func() error {
		match = re.FindStringSubmatch(p.Output.String())
		if match == nil {
			return fmt.Errorf("no output matches %s", pattern)
		}
		return nil
	})
	return match
}

// File writes a file that lasts as long as the test, and returns its path.
func File(tb testing.TB, name, content string) string {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		tb.Fatal(err)
	}
	return path
}
