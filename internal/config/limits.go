package config

import "errors"

// Limits is the section "limits". It caps the resources that exporters and clients can make
// the gateway use.
type Limits struct {
	// Rows caps the rows of each list in the tree.
	Rows int `yaml:"rows"`
	// Subscriptions caps concurrent gNMI subscriptions.
	Subscriptions int `yaml:"subscriptions"`
	// MetricRows caps the rows of each list in /metrics.
	MetricRows int `yaml:"metric-rows"`
	// Connections applies to each Service separately.
	Connections ConnectionLimits `yaml:"connections"`
}

var defaultLimits = Limits{
	Rows:          250_000,
	Subscriptions: 256,
	MetricRows:    1000,
	Connections:   ConnectionLimits{Total: 1024, PerAddress: 256},
}

// Validate rejects a cap of zero.
func (l *Limits) Validate() error {
	if min(l.Rows, l.MetricRows, l.Subscriptions) < 1 {
		return errors.New("metric-rows, subscriptions and rows must be at least 1")
	}
	return nil
}

// ConnectionLimits caps the concurrent connections of one listener.
type ConnectionLimits struct {
	Total      int `yaml:"total"`
	PerAddress int `yaml:"per-address"`
}

// Validate rejects a cap of zero.
func (l *ConnectionLimits) Validate() error {
	if l.Total < 1 || l.PerAddress < 1 {
		return errors.New("total and per-address must be at least 1")
	}
	return nil
}
