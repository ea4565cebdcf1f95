package normalize

import (
	"math/bits"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/ioamdraft"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// Config holds what the wire does not say. It must not change once in use.
type Config struct {
	config.IOAMOptions
	Namespaces map[uint16]*config.NamespaceFormat
	Exporters  map[model.Exporter]config.RecordFormat
	// DestinationElement serves the exporters that name none of their own.
	DestinationElement ipfix.Element
}

// NewConfig returns the settings of a configuration file that say how to read exports.
func NewConfig(file *config.Config) *Config {
	c := &Config{
		IOAMOptions:        file.IOAM.IOAMOptions,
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

func (c *Config) namespace(id uint16) *config.NamespaceFormat {
	if ns := c.Namespaces[id]; ns != nil {
		return ns
	}
	return &defaultNamespace
}

// AggregationFlagsOf returns an Aggregation option's nibble with flag 1 in the lowest bit.
func (c *Config) AggregationFlagsOf(nibble ioamdraft.AggregationFlags) model.Flags {
	if c.AggregationFlags == config.MSBFirst {
		return model.Flags(bits.Reverse8(uint8(nibble)) >> 4)
	}
	return model.Flags(nibble)
}
