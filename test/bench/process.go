//go:build linux

package main

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// A process is a program under measurement, with its children.
type process struct {
	cmd    *exec.Cmd
	output bytes.Buffer
}

// newProcess prepares a program to run in a process group of its own, and to die with the benchmark.
func newProcess(program string, args ...string) *process {
	p := &process{cmd: exec.Command(program, args...)}
	p.cmd.Stderr = &p.output
	p.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	return p
}

// stop ends the process group, and returns what it wrote to standard error.
func (p *process) stop() string {
	_ = syscall.Kill(-p.cmd.Process.Pid, syscall.SIGKILL)
	_ = p.cmd.Wait() // it was killed
	return p.output.String()
}

// usage holds the CPU time and the memory that a process group has used.
type usage struct {
	cpu       time.Duration // user and system
	rss, peak float64       // resident bytes: current, and the highest so far
}

const (
	kibibyte = 1 << 10
	mebibyte = 1 << 20
)

// usage adds up the usage of all processes in the group, from /proc.
func (p *process) usage() (u usage) {
	const minFields, processGroupField = 13, 2
	files, _ := filepath.Glob("/proc/[0-9]*/stat")
	for _, file := range files {
		stat, _ := os.ReadFile(file) // the process may have ended
		// The fields after the command's name start at the third: see proc_pid_stat(5).
		fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
		if len(fields) < minFields || int(leadingNumber(fields[processGroupField])) != p.cmd.Process.Pid {
			continue
		}
		dir := filepath.Dir(file)
		threads, _ := filepath.Glob(dir + "/task/*/schedstat")
		for _, thread := range threads {
			u.cpu += time.Duration(leadingNumber(procField(thread, "")))
		}
		u.rss += kibibyte * leadingNumber(procField(dir+"/status", "VmRSS"))
		u.peak += kibibyte * leadingNumber(procField(dir+"/status", "VmHWM"))
	}
	return u
}

// procField returns the value on the first line of a /proc file that starts with name. An empty name
// selects the first line.
func procField(file, name string) string {
	content, _ := os.ReadFile(file)
	for line := range strings.Lines(string(content)) {
		if value, ok := strings.CutPrefix(line, name); ok {
			return strings.Trim(value, ": \t\n")
		}
	}
	return ""
}

// leadingNumber parses the first word of text as a number, or returns 0.
func leadingNumber(text string) float64 {
	word, _, _ := strings.Cut(text, " ")
	n, _ := strconv.ParseFloat(word, 64)
	return n
}

// freeAddress returns an address on loopback that nothing listens on.
func freeAddress() (netip.AddrPort, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return netip.AddrPort{}, err
	}
	defer l.Close()
	return netip.ParseAddrPort(l.Addr().String())
}

// udpSocketStats returns how many UDP sockets are bound to a port, and how many datagrams they dropped.
func udpSocketStats(port uint16) (count int, drops float64) {
	for _, file := range []string{"/proc/net/udp", "/proc/net/udp6"} {
		content, _ := os.ReadFile(file)
		for line := range strings.Lines(string(content)) {
			if fields := strings.Fields(line); strings.HasSuffix(fields[1], fmt.Sprintf(":%04X", port)) {
				count++
				drops += leadingNumber(fields[len(fields)-1])
			}
		}
	}
	return count, drops
}

// startListening starts a receiver, and waits until it has bound its port.
func (p *process) startListening(ctx context.Context, port uint16) error {
	if err := p.cmd.Start(); err != nil {
		return err
	}
	for range 100 {
		count, _ := udpSocketStats(port)
		if err := sleep(ctx, 200*time.Millisecond); err != nil {
			break
		}
		if count > 0 {
			return nil
		}
	}
	return fmt.Errorf("%s did not listen: %s", p.cmd.Path, p.stop())
}
