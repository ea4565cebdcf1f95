package config

import (
	"maps"
	"reflect"
	"slices"
)

// reloadable are the keys that a running gateway takes up in full.
var reloadable = []string{"policies", "receivers", "views", "users"}

// Reloaded returns the configuration in force once c has taken up what it can of
// next, and the keys whose changes need a restart.
func (c *Config) Reloaded(next *Config) (merged *Config, restart []string) {
	merged = new(*c)
	// Names can change, but not how an exporter's or a namespace's bytes are read.
	merged.Exporters, merged.Namespaces = next.Exporters, next.Namespaces
	if !maps.Equal(c.RecordFormats(), merged.RecordFormats()) ||
		!reflect.DeepEqual(c.NamespaceFormats(), merged.NamespaceFormats()) {
		restart = append(restart, "exporters or namespaces, beyond names")
	}
	to, from := reflect.ValueOf(merged).Elem(), reflect.ValueOf(next).Elem()
	for field, value := range to.Fields() {
		wanted := from.FieldByIndex(field.Index)
		if key := field.Tag.Get("yaml"); slices.Contains(reloadable, key) {
			value.Set(wanted)
		} else if !reflect.DeepEqual(value.Interface(), wanted.Interface()) {
			restart = append(restart, key)
		}
	}
	return merged, restart
}
