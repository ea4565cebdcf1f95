package demo

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
)

const logLines = 2

// A Screen shows the gateway's tree as a gNMI client sees it. On a terminal it
// redraws in place; elsewhere it prints one table after another.
type Screen struct {
	out, errs *os.File
	terminal  bool

	mu  sync.Mutex
	log []string
}

// NewScreen returns a screen on out. errs takes the log if it is not on the
// same terminal.
func NewScreen(out, errs *os.File) *Screen {
	return &Screen{out: out, errs: errs, terminal: term.IsTerminal(int(out.Fd()))}
}

// Log returns where the gateway should log, so that redrawing does not erase it.
func (s *Screen) Log() io.Writer {
	if s.terminal && term.IsTerminal(int(s.errs.Fd())) {
		return (*screenLog)(s)
	}
	return s.errs
}

type screenLog Screen

func (s *screenLog) Write(line []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.log = append(s.log[max(0, len(s.log)-logLines+1):], string(line))
	return len(line), nil
}

// Run draws what the gNMI server at target publishes, and the address of the
// page, until ctx ends.
func (s *Screen) Run(ctx context.Context, target netip.AddrPort, useTLS bool, page string) error {
	transport, flag := insecure.NewCredentials(), "--insecure"
	if useTLS { // the peer is this very process
		transport, flag = credentials.NewTLS(&tls.Config{InsecureSkipVerify: true}), "--skip-verify"
	}
	address := reachable(target)
	conn, err := grpc.NewClient(address, grpc.WithTransportCredentials(transport), grpc.WithNoProxy())
	if err != nil {
		return fmt.Errorf("live table: %w", err)
	}
	defer conn.Close()

	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		root, err := read(ctx, conn)
		if ctx.Err() != nil {
			return nil
		}
		var frame bytes.Buffer
		frame.WriteString("IOAM Gateway demo. The network is simulated: six routers export real IPFIX\n" +
			"over loopback, and the queue from brn to lsn fills every 30 s. Ctrl-C stops.\n" +
			"The path map is at " + page + "\n\n")
		if err == nil {
			writeTables(&frame, root)
		} else { // as when the configuration asks for credentials
			fmt.Fprintf(&frame, "The live table cannot be read: %v\n", err)
		}
		fmt.Fprintf(&frame, "\nThis is read over gNMI. Try it in another terminal:\n"+
			"  gnmic -a %s %s subscribe --path /alerts\n\n", address, flag)
		s.draw(frame.String())

		select {
		case <-ticker.C:
		case <-ctx.Done():
			return nil
		}
	}
}

func (s *Screen) draw(frame string) {
	if s.terminal {
		const home, eraseLine, eraseBelow = "\x1b[H", "\x1b[K", "\x1b[J"
		width, height, err := term.GetSize(int(s.out.Fd()))
		if err != nil || width == 0 {
			width, height = 80, 24
		}
		s.mu.Lock()
		frame += strings.Join(s.log, "")
		s.mu.Unlock()
		var lines []string
		for line := range strings.SplitSeq(frame, "\n") {
			for part := range slices.Chunk([]rune(cmp.Or(line, " ")), width) {
				lines = append(lines, eraseLine+string(part))
			}
		}
		lines = lines[:min(len(lines), max(1, height-1))]
		frame = home + strings.Join(lines, "\n") + "\n" + eraseBelow
	}
	_, _ = io.WriteString(s.out, frame) // the gateway is of use without its table
}

// PageURL returns where a browser on this machine finds the page.
func PageURL(listener netip.AddrPort, useTLS bool) string {
	if useTLS {
		return "https://" + reachable(listener) + "/"
	}
	return "http://" + reachable(listener) + "/"
}

// reachable turns an address that listens everywhere into one to connect to.
func reachable(addr netip.AddrPort) string {
	if addr.Addr().IsUnspecified() {
		return fmt.Sprintf("127.0.0.1:%d", addr.Port())
	}
	return addr.String()
}
