package config

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/ioam-gateway/ioam-gateway/internal/secret"
)

// Receivers are the configured receivers of alerts.
type Receivers []Receiver

// Validate refuses a repeated name.
func (r Receivers) Validate() error {
	return unique(r, "name", func(c Receiver) string { return c.Name })
}

// The types of receiver.
const (
	Webhook      = "webhook"
	Alertmanager = "alertmanager"
	Syslog       = "syslog"
)

// Receiver describes a receiver. URLs and header values may refer to secrets as
// ${env:NAME} or ${file:PATH}.
type Receiver struct {
	Name string `yaml:"name"`
	Type string `yaml:"type"`
	// Each of URL and URLs gets every notification, as Alertmanager's replicas must.
	URL     string            `yaml:"url"`
	URLs    []string          `yaml:"urls"`
	Headers map[string]string `yaml:"headers"`
	TLS     ClientTLS         `yaml:"tls"`

	Timeout  time.Duration `yaml:"timeout"`
	MaxQueue int           `yaml:"max-queue"`
	// Refresh is how often Alertmanager is told again of what is firing.
	Refresh  time.Duration `yaml:"refresh"`
	Facility string        `yaml:"facility"`
}

// WithDefaults returns the receiver with defaults for what is unset, and all its URLs in URLs.
func (c Receiver) WithDefaults() Receiver {
	c.Type, c.Facility = strings.ToLower(c.Type), strings.ToLower(cmp.Or(c.Facility, "daemon"))
	c.Timeout, c.Refresh, c.MaxQueue = cmp.Or(c.Timeout, 10*time.Second), cmp.Or(c.Refresh, 30*time.Second), cmp.Or(c.MaxQueue, 10_000)
	if c.URL != "" {
		c.URL, c.URLs = "", append([]string{c.URL}, c.URLs...)
	}
	return c
}

// Validate checks the settings, and that their secrets and files can be read.
func (c *Receiver) Validate() error {
	if c.Name == "" || strings.ContainsRune(c.Name, 0) {
		return errors.New("a receiver needs a name")
	}
	if err := c.WithDefaults().check(); err != nil {
		return fmt.Errorf("receiver %s: %w", c.Name, err)
	}
	return nil
}

func (c Receiver) check() error {
	switch _, known := facilities[c.Facility]; {
	case !slices.Contains([]string{Webhook, Alertmanager, Syslog}, c.Type):
		return errors.New("type must be webhook, alertmanager or syslog")
	case len(c.URLs) == 0:
		return errors.New("url is missing")
	case !known:
		return errors.New("facility must be user, daemon or one of local0 to local7")
	case c.Refresh < 100*time.Millisecond:
		return errors.New("refresh must be at least 100ms")
	}
	for _, text := range c.URLs {
		if _, err := c.ParseURL(text); err != nil {
			return err
		}
	}
	for name, text := range c.Headers {
		value, err := secret.Expand(text)
		if err != nil {
			return fmt.Errorf("header %s: %w", name, err)
		} else if !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
			return fmt.Errorf("header %q has a character that HTTP does not allow", name)
		}
	}
	_, err := c.TLS.Load()
	return err
}

// ParseURL expands the secrets in a URL, and parses it. An error never repeats the URL, which may hold a secret.
func (c Receiver) ParseURL(text string) (*url.URL, error) {
	text, err := secret.Expand(text)
	if err != nil {
		return nil, fmt.Errorf("url: %w", err)
	}
	schemes := []string{"http", "https"}
	if c.Type == Syslog {
		schemes = []string{"udp", "tcp", "tls"}
	}
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || !slices.Contains(schemes, u.Scheme) {
		return nil, fmt.Errorf("url must start with %s:// and a host", strings.Join(schemes, ":// or "))
	}
	return u, nil
}

// FacilityCode returns the number of the receiver's syslog facility.
func (c Receiver) FacilityCode() int { return facilities[c.Facility] }

var facilities = map[string]int{
	"user": 1, "daemon": 3,
	"local0": 16, "local1": 17, "local2": 18, "local3": 19, "local4": 20, "local5": 21, "local6": 22, "local7": 23,
}
