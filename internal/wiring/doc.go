// Package wiring declares what passes between the gateway's four public packages and the
// internal code that assembles and drives them.
//
// Whatever model, policy, southbound and northbound export is frozen. So each exports
// constructors that take a struct of this package and return one of its interfaces. The
// constructors' signatures never change, while the structs and interfaces can.
package wiring
