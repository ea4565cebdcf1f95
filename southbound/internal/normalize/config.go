package normalize

import (
	"math/bits"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// Config holds what decoding needs and the wire format does not carry, such as unassigned code
// points and timestamp formats. It must not change once in use.
type Config struct {
	config.IOAMConventions
	Namespaces map[uint16]*config.NamespaceFormat
	Exporters  map[model.Exporter]config.RecordFormat
	// DestinationElement is the default for exporters that do not configure their own.
	DestinationElement ipfix.Element
}

// NewConfig extracts the decoding settings from a configuration file.
func NewConfig(file *config.Config) *Config {
	c := &Config{
		IOAMConventions:    file.IOAM.IOAMConventions,
		DestinationElement: file.DestinationElement,
		Namespaces:         file.NamespaceFormats(),
		Exporters:          map[model.Exporter]config.RecordFormat{},
	}
	for key, format := range file.RecordFormats() {
		c.Exporters[model.Exporter(key)] = format
	}
	return c
}

var defaultNamespace config.NamespaceFormat

// namespace returns a namespace's settings, or the defaults if it is not configured.
func (c *Config) namespace(id uint16) *config.NamespaceFormat {
	if format := c.Namespaces[id]; format != nil {
		return format
	}
	return &defaultNamespace
}

// AggregationFlagsOf converts an Aggregation option's four flag bits from the configured bit
// order to the model's, in which flag 1 is the lowest bit.
func (c *Config) AggregationFlagsOf(nibble ioamdraft.AggregationFlags) model.Flags {
	if c.AggregationFlags == config.MSBFirst {
		return model.Flags(bits.Reverse8(uint8(nibble)) >> 4)
	}
	return model.Flags(nibble)
}

// SignalName returns the name of the signal that a bit selects in a namespace's fixed-size traces.
func (c *Config) SignalName(namespace uint16, bit int) string {
	name, _, _ := c.namespace(namespace).Signals.Describe(bit)
	return name
}
