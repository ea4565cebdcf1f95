//go:build race

package main

// stride selects every sixth scenario, because the race detector makes each many times slower.
const stride = 6
