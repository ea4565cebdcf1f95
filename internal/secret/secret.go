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

// referencePattern matches ${...}.
var referencePattern = regexp.MustCompile(`\$\{[^}]*\}`)

// Expand replaces each ${env:NAME} and ${file:PATH} in text with the secret that it refers to.
// Call it at each use, so that a secret can be rotated without a reload.
func Expand(text string) (string, error) {
	var err error
	expanded := referencePattern.ReplaceAllStringFunc(text, func(reference string) string {
		inner := reference[len("${") : len(reference)-len("}")]
		source, name, _ := strings.Cut(inner, ":")
		switch source {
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
	return expanded, err
}

// WithoutURL returns the cause of a *url.Error, whose own text would log the URL and any
// secret in it. It returns other errors unchanged.
func WithoutURL(err error) error {
	if urlErr, ok := errors.AsType[*url.Error](err); ok {
		return urlErr.Err
	}
	return err
}
