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

// Fleet is the section "fleet": the connection of a gateway or a hub to NATS. URL, User,
// Password and Token may refer to secrets as ${env:NAME} or ${file:PATH}.
type Fleet struct {
	// URL lists the brokers, separated by commas. Empty means that there is no fleet.
	URL string `yaml:"nats"`
	// Stream names the JetStream stream and the key-value bucket, and is the prefix of the subjects.
	Stream string `yaml:"stream"`

	TLS             *ClientTLS `yaml:"tls"`
	User            string     `yaml:"user"`
	Password        string     `yaml:"password"`
	Token           string     `yaml:"token"`
	CredentialsFile string     `yaml:"credentials-file"`

	// Retention and Replicas apply only when the stream is created. Replicas of 0 means 3
	// in a cluster, and otherwise 1.
	Retention time.Duration `yaml:"retention"`
	Replicas  int           `yaml:"replicas"`

	// Name is a gateway's name in the fleet. Empty selects the host's name.
	Name string `yaml:"name"`
	// Buffer caps the bytes that a gateway queues while the broker is unreachable.
	Buffer Size `yaml:"buffer"`

	// Shard selects the partitions that a hub merges.
	Shard Shard `yaml:"shard"`
	// Grace is how long after a window's end a hub waits for the window's messages.
	Grace time.Duration `yaml:"grace"`
}

var defaultFleet = Fleet{
	Stream:    "ioam",
	Retention: 15 * time.Minute,
	Buffer:    256 * mebibyte,
	Shard:     Shard{Number: 1, Of: 1},
	Grace:     2 * time.Second,
}

// maxReplicas is the most that JetStream supports.
const maxReplicas = 5

var (
	streamNamePattern  = regexp.MustCompile(`^[A-Za-z0-9_-]{1,32}$`)
	gatewayNamePattern = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_.-]{0,127}$`)
)

// Validate rejects the settings that NATS would reject, and an unusable gateway name.
func (f *Fleet) Validate() error {
	switch {
	case !streamNamePattern.MatchString(f.Stream):
		return errors.New("stream must be up to 32 letters, digits, _ and -")
	case f.Name == catchAllKey:
		return fmt.Errorf("name %q is reserved", f.Name)
	case f.Name != "" && !gatewayNamePattern.MatchString(f.Name):
		return errors.New("name must start with a letter, and have up to 128 letters, digits, _, . and -")
	case f.Retention < time.Second:
		return errors.New("retention must be at least 1s")
	case f.Replicas > maxReplicas:
		return fmt.Errorf("replicas must be at most %d", maxReplicas)
	}
	return nil
}

// GatewayName returns the name under which a gateway publishes.
func (f *Fleet) GatewayName() (string, error) {
	if f.Name != "" {
		return f.Name, nil
	}
	host, err := os.Hostname()
	if err != nil {
		return "", fmt.Errorf("set fleet.name: %w", err)
	}
	return host, nil
}

// Partitions is the number of partitions that a fleet's rows are hashed into. It is
// therefore also the greatest number of shards. It divides evenly among 1 to 6 of them.
const Partitions = 60

// A Shard selects the partitions that equal Number modulo Of. Shards can therefore be
// numbered from 0 or from 1.
type Shard struct{ Number, Of int }

// UnmarshalText parses "I/N".
func (s *Shard) UnmarshalText(text []byte) error {
	numberText, ofText, _ := strings.Cut(string(text), "/")
	number, numberErr := strconv.Atoi(strings.TrimSpace(numberText))
	of, ofErr := strconv.Atoi(strings.TrimSpace(ofText))
	if numberErr != nil || ofErr != nil || number < 0 || number > of || of < 1 || of > Partitions {
		return fmt.Errorf("%q is not a shard such as 1/4, of at most %d", text, Partitions)
	}
	*s = Shard{Number: number, Of: of}
	return nil
}

func (s Shard) String() string { return fmt.Sprintf("%d/%d", s.Number, s.Of) }

// Has reports whether a partition belongs to the shard.
func (s Shard) Has(partition int) bool { return partition%s.Of == s.Number%s.Of }
