// Package config defines, reads and validates the gateway's configuration.
//
// Each section of the configuration file has a source file of the same name. A value is
// checked in one of three places:
//
//   - A Validate method checks one value. The decoder calls it as soon as the value is read,
//     and adds the line to its error.
//   - A [Check] function, which the caller passes in, checks what needs another package.
//   - [Config.Check] checks the final configuration, after flags have overridden the file.
package config

import (
	"time"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// Config is the content of the configuration file.
type Config struct {
	Listen Listen `yaml:"listen"`
	// StateDir is the folder for state that outlasts a restart. Empty selects the default.
	StateDir string `yaml:"state-dir"`
	// Window is the interval over which samples are summarised and policies evaluated.
	Window time.Duration `yaml:"window"`
	// IdleTimeout is how long a row without samples stays in the tree.
	IdleTimeout time.Duration `yaml:"idle-timeout"`
	Limits      Limits        `yaml:"limits"`
	Flows       Flows         `yaml:"flows"`
	Exporters   Exporters     `yaml:"exporters"`
	Views       []View        `yaml:"views"`
	TLS         *TLS          `yaml:"tls"`
	// Insecure allows services to use clear text on addresses other than loopback.
	Insecure bool  `yaml:"insecure"`
	Users    Users `yaml:"users"`
	// Pprof serves Go's profiles under /debug/pprof/.
	Pprof      bool       `yaml:"pprof"`
	Log        Log        `yaml:"log"`
	Fleet      Fleet      `yaml:"fleet"`
	Policies   Policies   `yaml:"policies"`
	Incidents  Incidents  `yaml:"incidents"`
	Receivers  Receivers  `yaml:"receivers"`
	IPFIX      IPFIX      `yaml:"ipfix"`
	IOAM       IOAM       `yaml:"ioam"`
	Namespaces Namespaces `yaml:"namespaces"`
	// DestinationElement is the default of each exporter's RecordFormat.DestinationElement.
	DestinationElement ipfix.Element `yaml:"destination-element"`
	Elements           Elements      `yaml:"elements"`

	// Ephemeral keeps state in memory, not in the default folder, when StateDir is empty.
	// The file cannot set it.
	Ephemeral bool
}

// Default returns the configuration of an empty file.
func Default() *Config {
	return &Config{
		Listen:      defaultListen,
		Window:      5 * time.Second,
		IdleTimeout: 5 * time.Minute,
		Limits:      defaultLimits,
		Flows:       defaultFlows,
		Fleet:       defaultFleet,
		Incidents:   defaultIncidents,
		IPFIX:       IPFIX{Sessions: DefaultSessions, Transport: DefaultTransport()},
		IOAM:        IOAM{IOAMConventions: DefaultIOAMConventions, DEXJoin: DefaultDEXJoin},
	}
}
