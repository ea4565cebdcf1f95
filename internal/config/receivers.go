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

// Receivers is the section "receivers".
type Receivers []Receiver

// Validate rejects a repeated name.
func (list Receivers) Validate() error {
	return checkUnique(list, "name", func(r Receiver) string { return r.Name })
}

// The types of receiver.
const (
	Webhook      = "webhook"
	Alertmanager = "alertmanager"
	Syslog       = "syslog"
)

// A Receiver is a destination of alert notifications. URLs and header values may refer to
// secrets as ${env:NAME} or ${file:PATH}.
type Receiver struct {
	Name string `yaml:"name"`
	Type string `yaml:"type"`
	// Every notification is sent to URL and to each of URLs, as Alertmanager's replicas require.
	URL     string            `yaml:"url"`
	URLs    []string          `yaml:"urls"`
	Headers map[string]string `yaml:"headers"`
	TLS     ClientTLS         `yaml:"tls"`
	// Incidents sends incidents to the receiver, in place of the alerts that they explain.
	Incidents bool `yaml:"incidents"`

	// Timeout bounds one attempt at delivery.
	Timeout time.Duration `yaml:"timeout"`
	// MaxQueue caps the notifications that wait for delivery.
	MaxQueue int `yaml:"max-queue"`
	// Refresh is the interval at which firing alerts are sent to Alertmanager again.
	Refresh time.Duration `yaml:"refresh"`
	// Facility is the name of the syslog facility.
	Facility string `yaml:"facility"`
}

// WithDefaults returns the receiver in canonical form: with defaults filled in, enumerations
// in lower case, and URL moved to the front of URLs.
func (r Receiver) WithDefaults() Receiver {
	r.Type = strings.ToLower(r.Type)
	r.Timeout = cmp.Or(r.Timeout, 10*time.Second)
	r.MaxQueue = cmp.Or(r.MaxQueue, 10_000)
	r.Refresh = cmp.Or(r.Refresh, 30*time.Second)
	r.Facility = strings.ToLower(cmp.Or(r.Facility, "daemon"))
	if r.URL != "" {
		r.URLs = append([]string{r.URL}, r.URLs...)
		r.URL = ""
	}
	return r
}

// Validate checks the settings, and that their secrets and files can be read.
func (r *Receiver) Validate() error {
	if r.Name == "" || strings.ContainsRune(r.Name, 0) {
		return errors.New("a receiver needs a name")
	}
	if err := r.WithDefaults().check(); err != nil {
		return fmt.Errorf("receiver %s: %w", r.Name, err)
	}
	return nil
}

const minRefresh = 100 * time.Millisecond

// check validates a receiver that is in canonical form.
func (r Receiver) check() error {
	_, knownFacility := facilityCodes[r.Facility]
	switch {
	case !slices.Contains([]string{Webhook, Alertmanager, Syslog}, r.Type):
		return errors.New("type must be webhook, alertmanager or syslog")
	case len(r.URLs) == 0:
		return errors.New("url is missing")
	case !knownFacility:
		return errors.New("facility must be user, daemon or one of local0 to local7")
	case r.Refresh < minRefresh:
		return fmt.Errorf("refresh must be at least %s", minRefresh)
	}
	for _, text := range r.URLs {
		if _, err := r.ParseURL(text); err != nil {
			return err
		}
	}
	for name, text := range r.Headers {
		value, err := secret.Expand(text)
		if err != nil {
			return fmt.Errorf("header %s: %w", name, err)
		}
		if !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
			return fmt.Errorf("header %q has a character that HTTP does not allow", name)
		}
	}
	_, err := r.TLS.Load()
	return err
}

// ParseURL expands the secrets in a URL, and parses it. An error never repeats the URL, which
// may hold a secret.
func (r Receiver) ParseURL(text string) (*url.URL, error) {
	text, err := secret.Expand(text)
	if err != nil {
		return nil, fmt.Errorf("url: %w", err)
	}
	schemes := []string{"http", "https"}
	if r.Type == Syslog {
		schemes = []string{"udp", "tcp", "tls"}
	}
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || !slices.Contains(schemes, u.Scheme) {
		return nil, fmt.Errorf("url must start with %s:// and a host", strings.Join(schemes, ":// or "))
	}
	return u, nil
}

// FacilityCode returns the number of the receiver's syslog facility.
func (r Receiver) FacilityCode() int { return facilityCodes[r.Facility] }

// facilityCodes holds the syslog facilities that a receiver may use (RFC 5424 section 6.2.1).
var facilityCodes = map[string]int{
	"user": 1, "daemon": 3,
	"local0": 16, "local1": 17, "local2": 18, "local3": 19, "local4": 20, "local5": 21, "local6": 22, "local7": 23,
}
