package normalize

import (
	"fmt"
	"math"
	"net/netip"

	"github.com/ioam-gateway/ioam-gateway/internal/element"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// The lengths of addresses, in octets.
const (
	ipv4Len = 4
	ipv6Len = 16
)

// A fieldReader reads the current record's values by field index, and collects decode errors.
// A field that is absent or empty yields neither a value nor an error.
type fieldReader struct {
	records  *ipfix.Records
	template *ipfix.Template
	errs     *[]error
}

// reject adds an ErrValue for field i, unless the field is empty.
func (f *fieldReader) reject(i int) {
	if b := f.records.Bytes(i); len(b) > 0 {
		*f.errs = append(*f.errs, fmt.Errorf("%w: element %s of template %d cannot be %#.16x (%d octets)",
			ErrValue, element.Name(f.template.Fields()[i].Element), f.template.ID(), b, len(b)))
	}
}

// bytes returns the octets of field i.
func (f *fieldReader) bytes(i int) []byte {
	if i == absent {
		return nil
	}
	return f.records.Bytes(i)
}

// unsigned reads field i as an integer of at most limit. It is small enough to be inlined, so
// that an absent field costs no call.
func (f *fieldReader) unsigned(i int, limit uint64) (v model.Optional[uint64]) {
	if i != absent {
		v = f.decodeUnsigned(i, limit)
	}
	return v
}

// decodeUnsigned is the part of unsigned that is not inlined. Field i must not be absent.
func (f *fieldReader) decodeUnsigned(i int, limit uint64) model.Optional[uint64] {
	if v, ok := f.records.Unsigned(i); ok && v <= limit {
		return model.Some(v)
	}
	f.reject(i)
	return model.Optional[uint64]{}
}

// unsigned64 reads field i as an integer of any value.
func (f *fieldReader) unsigned64(i int) model.Optional[uint64] { return f.unsigned(i, math.MaxUint64) }

// unsignedAs reads field i as an integer that must fit in a T.
func unsignedAs[T uint8 | uint16 | uint32](f *fieldReader, i int) model.Optional[T] {
	v := f.unsigned(i, uint64(^T(0)))
	return model.Optional[T]{Value: T(v.Value), Valid: v.Valid}
}

// addr reads field i as an address that must have the given length, ipv4Len or ipv6Len.
func (f *fieldReader) addr(i, length int) netip.Addr {
	if i == absent {
		return netip.Addr{}
	}
	b := f.records.Bytes(i)
	switch {
	case len(b) != length:
		f.reject(i)
		return netip.Addr{}
	case length == ipv6Len:
		return netip.AddrFrom16([ipv6Len]byte(b))
	default:
		return netip.AddrFrom4([ipv4Len]byte(b))
	}
}

// isSpecified reports whether a is an address other than 0.0.0.0 and ::.
func isSpecified(a netip.Addr) bool { return a.IsValid() && !a.IsUnspecified() }
