package manual

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/crypto/bcrypt"

	"github.com/ioam-gateway/ioam-gateway/internal/app"
	"github.com/ioam-gateway/ioam-gateway/internal/certs/certstest"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

// TestExamples loads every block marked "yaml", and every YAML file in deploy. A
// block for another program has its name after "yaml".
func TestExamples(t *testing.T) {
	examples := read(t, "deploy/*.yaml")
	delete(examples, "deploy/gnmic.yaml")
	const shipped = "deploy/gateway.yaml"
	examples[shipped+" uncommented"] = regexp.MustCompile(`(?m)^#(\w|  [^ ]|    [^ ])`).ReplaceAllString(examples[shipped], "$1")
	if !strings.Contains(examples[shipped+" uncommented"], "\npolicies:\n  - name") {
		t.Errorf("the examples of %s were not found", shipped)
	}
	for name, page := range pages(t) {
		for i, block := range fenced.FindAllStringSubmatch(page, -1) {
			if block[1] == "yaml" || block[1] == "yml" {
				examples[fmt.Sprintf("%s block %d", name, i+1)] = block[2]
			}
		}
	}
	for name, text := range examples {
		t.Run(name, func(t *testing.T) {
			c := config.Default()
			if err := c.Parse([]byte(provide(t, text)), app.Check); err != nil {
				t.Fatal(err)
			}
			if err := c.Check(app.Check); err != nil {
				t.Error(err)
			}
		})
	}
}

// provide makes the certificates, secrets and password hashes that an example
// names, and returns the example with their places.
func provide(t *testing.T, text string) string {
	t.Helper()
	identity := certstest.NewAuthority(t).Issue("gateway")
	secret := filepath.Join(t.TempDir(), "secret")
	if err := os.WriteFile(secret, []byte("secret"), 0o600); err != nil {
		t.Fatal(err)
	}
	hash, err := bcrypt.GenerateFromPassword([]byte("secret"), bcrypt.MinCost)
	if err != nil {
		t.Fatal(err)
	}
	for _, variable := range regexp.MustCompile(`\$\{env:(\w+)\}`).FindAllStringSubmatch(text, -1) {
		t.Setenv(variable[1], "secret")
	}
	for _, r := range [][2]string{
		{`[\w/.-]+\.pem\b`, identity.CertFile},
		{`[\w/.-]+\.key\b`, identity.KeyFile},
		{`\$\{file:[^}]+\}`, "${file:" + secret + "}"},
		{`\bHASH\b`, string(hash)},
	} {
		text = regexp.MustCompile(r[0]).ReplaceAllLiteralString(text, r[1])
	}
	return text
}
