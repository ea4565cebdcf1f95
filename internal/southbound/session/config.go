// Package session keeps what a Collecting Process must remember of its exporters
// (RFC 7011 section 8): templates, data that waits for them, sequence numbers and
// options data. All of it is bounded, and templates and options data can be stored.
package session

import (
	"errors"
	"time"
)

// Config says how long state is kept, and who may use it.
type Config struct {
	// TemplateLifetime is how long a template that came over UDP lasts once it is
	// neither sent nor used.
	TemplateLifetime time.Duration `yaml:"template-lifetime"`
	// TemplateWait is how long data waits for its template. With 0, it does not.
	TemplateWait time.Duration `yaml:"template-wait"`
	// ShareTemplates makes one session of all the UDP source ports of an address.
	ShareTemplates bool `yaml:"share-templates"`
}

// DefaultConfig outlasts any template refresh, and lets no data wait until it is
// too old to alert on.
var DefaultConfig = Config{TemplateLifetime: 24 * time.Hour, TemplateWait: 2 * time.Minute}

// Validate refuses a lifetime that would leave no template.
func (c *Config) Validate() error {
	if c.TemplateLifetime <= 0 || c.TemplateWait < 0 {
		return errors.New("template-lifetime must be more than 0, and template-wait at least 0")
	}
	return nil
}
