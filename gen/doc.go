// Package gen holds the Go structs that ygot generates from
// yang/ioam-gateway.yang. A client can unmarshal the gateway's gNMI
// notifications into a [Root].
package gen

//go:generate go run ../internal/generate ../yang/ioam-gateway.yang ioam_gateway.go
