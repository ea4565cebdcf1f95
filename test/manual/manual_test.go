// Package manual checks the manual against the product.
package manual

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"strings"
	"testing"
)

var checkout = os.DirFS("../..")

// read returns the files that match any pattern, by name.
func read(t *testing.T, patterns ...string) map[string]string {
	t.Helper()
	files := map[string]string{}
	for _, pattern := range patterns {
		names, err := fs.Glob(checkout, pattern)
		if err != nil {
			t.Fatal(err)
		}
		for _, name := range names {
			content, err := fs.ReadFile(checkout, name)
			if err != nil {
				t.Fatal(err)
			}
			files[name] = string(content)
		}
	}
	if len(files) == 0 {
		t.Fatalf("no file matches %q", patterns)
	}
	return files
}

func pages(t *testing.T) map[string]string {
	t.Helper()
	return read(t, "*.md", "docs/*.md", "docs/*/*.md", "deploy/*.md")
}

var (
	fenced      = regexp.MustCompile("(?ms)^ *```([^\n]*)\n(.*?)^ *```$")
	link        = regexp.MustCompile(`\]\(([^)#\s]*)(?:#([^)\s]*))?\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
)

func hasAnchor(page, anchor string) bool {
	for _, h := range heading.FindAllStringSubmatch(fenced.ReplaceAllString(page, ""), -1) {
		if strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(h[1]), ""), " ", "-") == anchor {
			return true
		}
	}
	return false
}

func TestLinks(t *testing.T) {
	all := pages(t)
	inREADME := map[string]bool{}
	for name, page := range all {
		for _, l := range link.FindAllStringSubmatch(fenced.ReplaceAllString(page, ""), -1) {
			target, anchor := name, l[2]
			if strings.Contains(l[1], "://") {
				continue
			} else if l[1] != "" {
				target = path.Join(path.Dir(name), l[1])
			}
			if _, err := fs.Stat(checkout, target); err != nil {
				t.Errorf("%s: %v", name, err)
			} else if anchor != "" && !hasAnchor(all[target], anchor) {
				t.Errorf("%s: %s has no heading #%s", name, target, anchor)
			}
			inREADME[target] = inREADME[target] || name == "README.md"
		}
	}
	for name := range read(t, "docs/*.md") {
		if !inREADME[name] {
			t.Errorf("README.md does not link to %s", name)
		}
	}
}
