package config

import (
	"errors"
	"time"
)

// Incidents is the section "incidents".
type Incidents struct {
	// Enabled turns incidents on. Baselines are learned either way, because alerts use them.
	Enabled bool `yaml:"enabled"`
	// Hold is how long a place must be healthy before its incident closes.
	Hold time.Duration `yaml:"hold"`
	// AcceptAfter is how long a level must last to become the baseline.
	AcceptAfter time.Duration `yaml:"accept-after"`
	// MinRise is the least rise of a delay that counts.
	MinRise time.Duration `yaml:"min-rise"`
}

var defaultIncidents = Incidents{
	Enabled:     true,
	Hold:        time.Minute,
	AcceptAfter: 6 * time.Hour,
	MinRise:     100 * time.Microsecond,
}

// Validate rejects settings with which every change would be accepted at once, or be a rise.
func (i *Incidents) Validate() error {
	if i.AcceptAfter <= 0 || i.MinRise <= 0 {
		return errors.New("accept-after and min-rise must be more than 0")
	}
	return nil
}
