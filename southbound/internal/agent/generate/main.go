// Generate writes package agentpb from the messages of a .proto file. It needs no protoc: it
// compiles the file with protocompile, and runs the protoc-gen-go that go.mod pins.
//
// Usage: generate INPUT.proto OUTPUT.pb.go
package main

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strings"

	"github.com/bufbuild/protocompile"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/pluginpb"
)

const (
	// agentPackage is the import path of the directory that has the .proto file.
	agentPackage = "github.com/ioam-gateway/ioam-gateway/southbound/internal/agent"
	// protoPackage replaces the protobuf package that the .proto file declares.
	protoPackage = "ioam_gateway.southbound.agent"
)

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: generate INPUT.proto OUTPUT.pb.go")
	}
	if err := generate(os.Args[1], os.Args[2]); err != nil {
		log.Fatal(err)
	}
}

func generate(input, output string) error {
	file, err := compile(input)
	if err != nil {
		return fmt.Errorf("compile %s: %w", input, err)
	}
	removeServices(file)
	rename(file)
	widenIntegers(file)
	code, err := runProtocGenGo(file)
	if err != nil {
		return fmt.Errorf("protoc-gen-go: %w", err)
	}
	return os.WriteFile(output, []byte(code), 0o644)
}

// compile returns the descriptor of a .proto file, with its comments.
func compile(name string) (*descriptorpb.FileDescriptorProto, error) {
	resolver := &protocompile.SourceResolver{ImportPaths: []string{filepath.Dir(name)}}
	compiler := protocompile.Compiler{
		Resolver:       protocompile.WithStandardImports(resolver),
		SourceInfoMode: protocompile.SourceInfoStandard,
	}
	files, err := compiler.Compile(context.Background(), filepath.Base(name))
	if err != nil {
		return nil, err
	}
	return protodesc.ToFileDescriptorProto(files[0]), nil
}

// removeServices removes the service, and the import that only the service uses. Package
// agent registers the service by hand, under its original name.
func removeServices(file *descriptorpb.FileDescriptorProto) {
	file.Service = nil
	file.Dependency = nil
}

// rename gives the file and its protobuf package names that no other program registers. The
// documentation of package agentpb says why.
func rename(file *descriptorpb.FileDescriptorProto) {
	for _, field := range allFields(file) {
		if message, ok := strings.CutPrefix(field.GetTypeName(), "."+file.GetPackage()+"."); ok {
			field.TypeName = new("." + protoPackage + "." + message)
		}
	}
	file.Name = new(path.Join(agentPackage, file.GetName()))
	file.Package = new(protoPackage)
	file.Options = &descriptorpb.FileOptions{GoPackage: new(path.Join(agentPackage, "agentpb"))}
}

// widenIntegers changes uint32 fields to uint64, which has the same encoding. The decoder
// would silently truncate a value that overflows a uint32, and package agent must reject it.
func widenIntegers(file *descriptorpb.FileDescriptorProto) {
	for _, field := range allFields(file) {
		if field.GetType() == descriptorpb.FieldDescriptorProto_TYPE_UINT32 {
			field.Type = descriptorpb.FieldDescriptorProto_TYPE_UINT64.Enum()
		}
	}
}

// allFields returns the fields of the file's top-level messages.
func allFields(file *descriptorpb.FileDescriptorProto) []*descriptorpb.FieldDescriptorProto {
	var fields []*descriptorpb.FieldDescriptorProto
	for _, message := range file.GetMessageType() {
		fields = append(fields, message.GetField()...)
	}
	return fields
}

// runProtocGenGo runs the plugin as protoc would, and returns the Go code for file.
func runProtocGenGo(file *descriptorpb.FileDescriptorProto) (string, error) {
	request, err := proto.Marshal(&pluginpb.CodeGeneratorRequest{
		FileToGenerate: []string{file.GetName()},
		ProtoFile:      []*descriptorpb.FileDescriptorProto{file},
	})
	if err != nil {
		return "", err
	}
	plugin := exec.Command("go", "tool", "protoc-gen-go")
	plugin.Stdin = bytes.NewReader(request)
	plugin.Stderr = os.Stderr
	output, err := plugin.Output()
	if err != nil {
		return "", err
	}
	var response pluginpb.CodeGeneratorResponse
	if err := proto.Unmarshal(output, &response); err != nil {
		return "", err
	}
	if len(response.GetFile()) != 1 {
		return "", fmt.Errorf("got %d files, want 1: %s", len(response.GetFile()), response.GetError())
	}
	return response.GetFile()[0].GetContent(), nil
}
