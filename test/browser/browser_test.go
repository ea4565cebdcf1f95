// Package browser tests the page in Chromium.
package browser

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

func TestMain(m *testing.M) { os.Exit(harness.Main(m)) }

// A tab is a browser that ends with its test.
type tab struct {
	t   *testing.T
	ctx context.Context
}

// newTab starts a browser. An exception or a breach of the page's security
// policy fails the test.
func newTab(t *testing.T) *tab {
	t.Helper()
	// The defaults turn off the browser's own network traffic.
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testenv.Program(t, "chromium")), chromedp.DisableGPU, chromedp.WSURLReadTimeout(time.Minute),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(t.Context()), 3*time.Minute)
	ctx, stopBrowser := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	messages, done := chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(done)
		for m, err := range messages {
			if err != nil {
				return
			}
			if m.IsException() || m.Source == "security" {
				t.Errorf("console: %s", m)
			}
		}
	}()
	t.Cleanup(func() {
		closeTab()
		stopBrowser()
		cancel()
		<-done
	})
	b := &tab{t, ctx}
	b.do(chromedp.EmulateViewport(1360, 900))
	return b
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, steps...); err != nil {
		b.t.Fatal(err)
	}
}

func evaluate[T any](b *tab, format string, args ...any) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](fmt.Sprintf(format, args...)))
	if err != nil {
		b.t.Fatal(err)
	}
	return value
}

// text returns the text of the visible elements that a selector finds, joined by "|".
func (b *tab) text(selector string) string {
	b.t.Helper()
	return evaluate[string](b, `[...document.querySelectorAll(%q)].filter(e => (e.closest("svg") ?? e).checkVisibility()).map(e => e.textContent).join("|")`, selector)
}

// await waits until the text of a selector matches.
func (b *tab) await(selector, pattern string) {
	b.t.Helper()
	re := regexp.MustCompile(pattern)
	harness.Eventually(b.t, func() error {
		if text := b.text(selector); !re.MatchString(text) {
			return fmt.Errorf("%s has %q, want %s", selector, text, pattern)
		}
		return nil
	})
}

// press uses the keyboard on the first element that a selector finds.
func (b *tab) press(selector string) {
	b.t.Helper()
	b.do(chromedp.Focus(chromedp.CSS(selector)), chromedp.KeyEvent("\r"))
}

// paste pastes the clipboard where the keyboard is.
func (b *tab) paste() {
	b.t.Helper()
	if _, err := chromedp.Call(b.ctx, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: "keyDown", Commands: []string{"paste"}}); err != nil {
		b.t.Fatal(err)
	}
}

// checkLayout checks that the page fits a wide and a narrow screen. If
// GATEWAY_SCREENSHOTS names a folder, it saves how they look there.
func (b *tab) checkLayout(name string) {
	b.t.Helper()
	for _, look := range []struct {
		width  int64
		scheme string
	}{{390, "dark"}, {1360, "dark"}, {1360, "light"}} {
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: look.scheme}},
		})
		if err != nil {
			b.t.Fatal(err)
		}
		b.do(chromedp.EmulateViewport(look.width, 900))
		if over := evaluate[int](b, "document.documentElement.scrollWidth - innerWidth"); over > 0 {
			b.t.Errorf("%s is %d pixels too wide for %d", name, over, look.width)
		}
		if dir := os.Getenv("GATEWAY_SCREENSHOTS"); dir != "" {
			picture, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
			if err == nil {
				err = os.WriteFile(filepath.Join(dir, fmt.Sprintf("%s-%d-%s.png", name, look.width, look.scheme)), picture, 0o600)
			}
			if err != nil {
				b.t.Fatal(err)
			}
		}
	}
}
