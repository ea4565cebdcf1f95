package decode

import (
	"fmt"
	"io"
	"path/filepath"
	"time"
)

const (
	progressInterval = 200 * time.Millisecond
	clearLine        = "\r\x1b[K"
	megabyte         = 1e6
)

// A progressLine shows on a terminal how much of a file has been read. It is also a writer, which
// erases the line first, so that log lines do not mix with it.
type progressLine struct {
	w        io.Writer
	enabled  bool
	nextDraw time.Time
	visible  bool
}

// update redraws the line, at most once per progressInterval. It draws nothing during the first
// interval, so that a short run prints no progress at all.
func (p *progressLine) update(now time.Time, in *input) {
	if !p.enabled || now.Before(p.nextDraw) {
		return
	}
	if !p.nextDraw.IsZero() {
		p.draw(in)
	}
	p.nextDraw = now.Add(progressInterval)
}

func (p *progressLine) draw(in *input) {
	text := fmt.Sprintf("%.40s: %.1f MB", filepath.Base(in.name), float64(in.bytesRead)/megabyte)
	if in.size > 0 {
		text += fmt.Sprintf(" of %.1f MB (%d%%)", float64(in.size)/megabyte, min(100, 100*in.bytesRead/in.size))
	}
	// Return the cursor, so that output from the last command of a shell pipeline overwrites the line.
	fmt.Fprint(p.w, clearLine, text, "\r")
	p.visible = true
}

// clear erases the line, if it is visible.
func (p *progressLine) clear() {
	if p.visible {
		fmt.Fprint(p.w, clearLine)
		p.visible = false
	}
}

// Write erases the line, and writes b to the terminal.
func (p *progressLine) Write(b []byte) (int, error) {
	p.clear()
	return p.w.Write(b)
}
