package app

import "runtime/debug"

// release is set by the linker in a release build: see deploy/release.
var release string

const (
	modulePath = "github.com/ioam-gateway/ioam-gateway"
	// unknownVersion is the version of a build that records none.
	unknownVersion = "devel"
)

// Version returns the release's version, or else the one that the go command recorded
// for this module, which may be a dependency of another program.
func Version() string {
	if release != "" {
		return release
	}
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return unknownVersion
	}
	for _, module := range append(info.Deps, &info.Main) {
		versioned := module.Replace == nil && module.Version != "" && module.Version != "(devel)"
		if module.Path == modulePath && versioned {
			return module.Version
		}
	}
	return unknownVersion
}
