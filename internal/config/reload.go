package config

import (
	"maps"
	"reflect"
	"slices"
)

// reloadableKeys are the sections in which any change takes effect without a restart.
var reloadableKeys = []string{"policies", "receivers", "views", "users"}

// MergeReloadable returns a copy of c with the reloadable settings of next, and the keys whose
// changes take effect only after a restart.
func (c *Config) MergeReloadable(next *Config) (merged *Config, needRestart []string) {
	merged = new(*c)

	// The names in these two sections are reloadable, but their formats are not.
	merged.Exporters = next.Exporters
	merged.Namespaces = next.Namespaces
	if !maps.Equal(c.RecordFormats(), merged.RecordFormats()) ||
		!reflect.DeepEqual(c.NamespaceFormats(), merged.NamespaceFormats()) {
		needRestart = append(needRestart, "exporters or namespaces, beyond names")
	}

	for field, value := range reflect.ValueOf(merged).Elem().Fields() {
		key := field.Tag.Get("yaml")
		nextValue := reflect.ValueOf(next).Elem().FieldByIndex(field.Index)
		switch {
		case slices.Contains(reloadableKeys, key):
			value.Set(nextValue)
		case !reflect.DeepEqual(value.Interface(), nextValue.Interface()):
			needRestart = append(needRestart, key)
		}
	}
	return merged, needRestart
}
