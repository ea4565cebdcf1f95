// Package agentpb has the Go types that are generated from the messages of ioam_api.proto.
//
// Generated code registers its file and message names in protobuf's global registry, which
// panics on a duplicate. A program that embeds the gateway may also link ioam-agent's own
// generated code, so this package is registered under a file name and a protobuf package
// that belong to the gateway. Neither name appears in an encoded message.
package agentpb

//go:generate go run ../generate ../ioam_api.proto ioam_api.pb.go
