package gateway

import "runtime/debug"

// release is set by the linker in a release build: see deploy/release.
var release string

// Version returns the release's version, or else the one that the go command
// stamped on the program.
func Version() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}
