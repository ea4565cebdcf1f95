package config

import (
	"hash/crc32"
	"strings"
)

// A View is an entry of the section "views". It aggregates records by the values of its
// dimensions (RFC 7015). Its JSON is a stored format.
type View struct {
	Name string `yaml:"name" json:"name"`
	// Dimensions are opaque to the model: a source computes each record's keys from them.
	Dimensions []string `yaml:"dimensions" json:"dimensions"`
}

// Digest returns a CRC-32 of the view's name and dimensions. It is part of the fleet's
// stream format.
func (v View) Digest() uint32 {
	return crc32.ChecksumIEEE([]byte(v.Name + "\x00" + strings.Join(v.Dimensions, "\x00")))
}
