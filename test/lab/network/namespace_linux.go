package network

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// A Namespace is a network namespace, identified by its name in "ip netns".
type Namespace string

// Do calls f inside the namespace. The sockets that f opens and the programs
// that it starts stay there. Goroutines that it starts are outside.
func (n Namespace) Do(f func() error) (err error) {
	runtime.LockOSThread()
	original, err := os.Open("/proc/thread-self/ns/net")
	if err != nil {
		runtime.UnlockOSThread()
		return err
	}
	defer original.Close()
	defer func() {
		if leaveErr := unix.Setns(int(original.Fd()), unix.CLONE_NEWNET); leaveErr != nil {
			err = errors.Join(err, fmt.Errorf("leave %s: %w", n, leaveErr))
			return // keep the thread locked, so that no other goroutine runs in the wrong namespace
		}
		runtime.UnlockOSThread()
	}()

	target, err := os.Open("/run/netns/" + string(n))
	if err != nil {
		return err
	}
	defer target.Close()
	if err := unix.Setns(int(target.Fd()), unix.CLONE_NEWNET); err != nil {
		return fmt.Errorf("enter %s: %w", n, err)
	}
	return f()
}

// run runs commands of ip or tc inside the namespace.
func (n Namespace) run(program string, commands ...string) error {
	cmd := exec.Command(program, "-batch", "-")
	cmd.Stdin = strings.NewReader(strings.Join(commands, "\n") + "\n")
	return n.Do(func() error { return runCommand(cmd) })
}

// sysctl sets parameters such as "conf/all/forwarding=1", below net/ipv6.
func (n Namespace) sysctl(settings ...string) error {
	return n.Do(func() error {
		for _, setting := range settings {
			name, value, _ := strings.Cut(setting, "=")
			if err := os.WriteFile("/proc/sys/net/ipv6/"+name, []byte(value), 0); err != nil {
				return err
			}
		}
		return nil
	})
}

// runCommand runs cmd. If cmd fails, the error includes its output.
func runCommand(cmd *exec.Cmd) error {
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w: %s", cmd, err, strings.TrimSpace(string(out)))
	}
	return nil
}

// deleteLater arranges for namespaces to be deleted when the returned function is
// called or this process ends. A shell in a session of its own waits for a pipe
// to close, so that a panic, Ctrl-C and even SIGKILL leave nothing behind.
func deleteLater(namespaces []Namespace) (func() error, error) {
	const script = `read _; ` +
		`for n; do [ ! -e "/run/netns/$n" ] || ip netns delete "$n" || failed=1; done; ` +
		`exit ${failed:-0}`
	cmd := exec.Command("sh", "-c", script, "sh")
	for _, n := range namespaces {
		cmd.Args = append(cmd.Args, string(n))
	}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	pipe, err := cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	return func() error {
		if err := errors.Join(pipe.Close(), cmd.Wait()); err != nil {
			return fmt.Errorf("delete the network namespaces %s: %w", namespaces, err)
		}
		return nil
	}, nil
}
