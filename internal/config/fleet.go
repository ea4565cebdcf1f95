package config

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Fleet holds the settings of the link to NATS. URL and the credentials may refer to
// secrets as ${env:NAME} or ${file:PATH}.
type Fleet struct {
	// URL lists brokers, between commas. Without it there is no fleet.
	URL string `yaml:"nats"`
	// Stream names the stream, the bucket and the subjects.
	Stream string `yaml:"stream"`

	TLS             *ClientTLS `yaml:"tls"`
	User            string     `yaml:"user"`
	Password        string     `yaml:"password"`
	Token           string     `yaml:"token"`
	CredentialsFile string     `yaml:"credentials-file"`

	// These apply when the stream is created. Replicas is 0 for 3 in a cluster, and else 1.
	Retention time.Duration `yaml:"retention"`
	Replicas  int           `yaml:"replicas"`

	// For a gateway. Name is empty for the host's name.
	Name   string `yaml:"name"`
	Buffer Size   `yaml:"buffer"`

	// For a hub.
	Shard Shard         `yaml:"shard"`
	Grace time.Duration `yaml:"grace"`
}

// Partitions is how many parts a fleet's rows are hashed into, and so the most shards.
const Partitions = 60

var defaultFleet = Fleet{Stream: "ioam", Retention: 15 * time.Minute, Buffer: 256 << 20, Shard: Shard{1, 1}, Grace: 2 * time.Second}

var (
	streamName  = regexp.MustCompile(`^[A-Za-z0-9_-]{1,32}$`)
	gatewayName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_.-]{0,127}$`)
)

// Validate refuses what NATS would.
func (c *Fleet) Validate() error {
	switch {
	case !streamName.MatchString(c.Stream):
		return errors.New("stream must be up to 32 letters, digits, _ and -")
	case c.Name != "" && (!gatewayName.MatchString(c.Name) || c.Name == "other"):
		return errors.New("name must start with a letter, and have up to 128 letters, digits, _, . and -")
	case c.Retention < time.Second:
		return errors.New("retention must be at least 1s")
	case c.Replicas > 5:
		return errors.New("replicas must be at most 5")
	}
	return nil
}

// GatewayName returns the name under which a gateway publishes.
func (c *Fleet) GatewayName() (string, error) {
	if c.Name != "" {
		return c.Name, nil
	}
	host, err := os.Hostname()
	if err != nil {
		return "", fmt.Errorf("set fleet.name: %w", err)
	}
	return host, nil
}

// A Shard is one of Of equal shares of the partitions. Numbers are taken modulo Of, so
// they can run from 0 or from 1.
type Shard struct{ Number, Of int }

// UnmarshalText reads "I/N".
func (s *Shard) UnmarshalText(text []byte) error {
	number, of, _ := strings.Cut(string(text), "/")
	i, numberErr := strconv.Atoi(strings.TrimSpace(number))
	n, ofErr := strconv.Atoi(strings.TrimSpace(of))
	if numberErr != nil || ofErr != nil || i < 0 || i > n || n < 1 || n > Partitions {
		return fmt.Errorf("%q is not a shard such as 1/4, of at most %d", text, Partitions)
	}
	*s = Shard{i, n}
	return nil
}

func (s Shard) String() string { return fmt.Sprintf("%d/%d", s.Number, s.Of) }

// Has reports whether a partition is the shard's.
func (s Shard) Has(partition int) bool { return partition%s.Of == s.Number%s.Of }
