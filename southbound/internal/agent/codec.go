package agent

import "google.golang.org/grpc/mem"

// rawCodec is a gRPC codec that passes messages through undecoded, as *[]byte. gRPC ends a
// stream when its codec fails, so decoding in the codec would let one bad message end the
// stream.
type rawCodec struct{}

// Name returns the content subtype that agents send.
func (rawCodec) Name() string { return "proto" }

// Marshal returns the bytes that v points to.
func (rawCodec) Marshal(v any) (mem.BufferSlice, error) {
	return mem.BufferSlice{mem.SliceBuffer(*v.(*[]byte))}, nil
}

// Unmarshal copies data into the slice that v points to, and reuses that slice's memory.
func (rawCodec) Unmarshal(data mem.BufferSlice, v any) error {
	message := v.(*[]byte)
	*message = (*message)[:0]
	for _, buffer := range data {
		*message = append(*message, buffer.ReadOnlyData()...)
	}
	return nil
}
