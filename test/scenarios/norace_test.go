//go:build !race

package main

// stride selects every scenario.
const stride = 1
