// Package secret keeps secrets out of the configuration file and out of the log.
package secret

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"os"
	"regexp"
	"strings"
)

var reference = regexp.MustCompile(`\$\{[^}]*\}`)

// Expand fills in each ${env:NAME} and ${file:PATH}. Called at each use, it lets a
// secret be rotated with no reload.
func Expand(text string) (_ string, err error) {
	text = reference.ReplaceAllStringFunc(text, func(ref string) string {
		switch source, name, _ := strings.Cut(ref[2:len(ref)-1], ":"); source {
		case "env":
			value, set := os.LookupEnv(name)
			if !set {
				err = fmt.Errorf("the environment variable %s is not set", name)
			}
			return value
		case "file":
			content, readErr := os.ReadFile(name)
			err = cmp.Or(err, readErr)
			return strings.TrimSpace(string(content))
		}
		err = errors.New("a secret is written ${env:NAME} or ${file:PATH}")
		return ""
	})
	return text, err
}

// WithoutURL keeps a secret in the URL out of the log.
func WithoutURL(err error) error {
	if wrapper, ok := errors.AsType[*url.Error](err); ok {
		return wrapper.Err
	}
	return err
}
