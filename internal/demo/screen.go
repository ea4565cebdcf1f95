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

// logLines is how many of the latest log lines a terminal shows below the tables.
const logLines = 2

// The size assumed for a terminal that does not report its own.
const (
	defaultWidth  = 80
	defaultHeight = 24
)

// A Screen shows the gateway's tree as a gNMI client sees it. On a terminal it
// redraws in place; elsewhere it prints one table after another.
type Screen struct {
	out, errOut *os.File
	isTerminal  bool // whether out is a terminal

	mu        sync.Mutex // guards recentLog
	recentLog []string
}

// NewScreen returns a Screen that draws on out. The log goes to errOut, unless both files are
// terminals.
func NewScreen(out, errOut *os.File) *Screen {
	return &Screen{out: out, errOut: errOut, isTerminal: term.IsTerminal(int(out.Fd()))}
}

// Log returns the writer for the gateway's log. On a terminal the log becomes part of the frame, so
// that redrawing does not erase it.
func (s *Screen) Log() io.Writer {
	if s.isTerminal && term.IsTerminal(int(s.errOut.Fd())) {
		return (*screenLog)(s)
	}
	return s.errOut
}

// screenLog is a writer that keeps the last logLines lines for the Screen to draw.
type screenLog Screen

func (s *screenLog) Write(line []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.recentLog = append(s.recentLog[max(0, len(s.recentLog)-logLines+1):], string(line))
	return len(line), nil
}

// Run draws the web page's URL and the tables from the gNMI server at target, once a second, until
// ctx ends.
func (s *Screen) Run(ctx context.Context, target netip.AddrPort, useTLS bool, pageURL string) error {
	transport := insecure.NewCredentials()
	gnmicFlag := "--insecure"
	if useTLS {
		// The server is in this same process, so its certificate needs no verification.
		transport = credentials.NewTLS(&tls.Config{InsecureSkipVerify: true})
		gnmicFlag = "--skip-verify"
	}
	address := dialAddress(target)
	conn, err := grpc.NewClient(address, grpc.WithTransportCredentials(transport), grpc.WithNoProxy())
	if err != nil {
		return fmt.Errorf("live table: %w", err)
	}
	defer conn.Close()

	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		root, err := fetchTree(ctx, conn)
		if ctx.Err() != nil {
			return nil
		}
		var frame bytes.Buffer
		frame.WriteString("IOAM Gateway demo. The network is simulated: seven routers export real IPFIX\n" +
			"over loopback. After 14 s a link congests, then one fails, then a clock steps.\n" +
			"The path map is at " + pageURL + " and Ctrl-C stops.\n\n")
		if err == nil {
			writeIncidents(&frame, root)
			writeLinks(&frame, root)
			writeAlerts(&frame, root)
		} else { // for example, if the configuration requires credentials
			fmt.Fprintf(&frame, "The live table cannot be read: %v\n", err)
		}
		fmt.Fprintf(&frame, "\nThis is read over gNMI. Try it in another terminal:\n"+
			"  gnmic -a %s %s subscribe --path /incidents\n\n", address, gnmicFlag)
		s.draw(frame.String())

		select {
		case <-ticker.C:
		case <-ctx.Done():
			return nil
		}
	}
}

// draw prints a frame. On a terminal, the frame replaces the previous one and ends with the log.
func (s *Screen) draw(frame string) {
	if s.isTerminal {
		width, height, err := term.GetSize(int(s.out.Fd()))
		if err != nil || width == 0 {
			width, height = defaultWidth, defaultHeight
		}
		s.mu.Lock()
		frame += strings.Join(s.recentLog, "")
		s.mu.Unlock()
		frame = fitToTerminal(frame, width, height)
	}
	_, _ = io.WriteString(s.out, frame) // the gateway is still useful if its tables cannot be shown
}

// fitToTerminal wraps and cuts text so that it does not scroll, and adds the escape sequences that
// overwrite the screen from the top.
func fitToTerminal(text string, width, height int) string {
	const (
		cursorHome = "\x1b[H"
		eraseLine  = "\x1b[K"
		eraseBelow = "\x1b[J"
	)
	var rows []string
	for line := range strings.SplitSeq(text, "\n") {
		// An empty line would yield no chunk, and so no row.
		for row := range slices.Chunk([]rune(cmp.Or(line, " ")), width) {
			rows = append(rows, eraseLine+string(row))
		}
	}
	rows = rows[:min(len(rows), max(1, height-1))]
	return cursorHome + strings.Join(rows, "\n") + "\n" + eraseBelow
}

// PageURL returns the URL at which a browser on this machine reaches the web page.
func PageURL(listener netip.AddrPort, useTLS bool) string {
	if useTLS {
		return "https://" + dialAddress(listener) + "/"
	}
	return "http://" + dialAddress(listener) + "/"
}

// dialAddress returns the address at which to reach a listener: its own, or loopback if it listens on
// all addresses.
func dialAddress(addr netip.AddrPort) string {
	if addr.Addr().IsUnspecified() {
		return fmt.Sprintf("127.0.0.1:%d", addr.Port())
	}
	return addr.String()
}
