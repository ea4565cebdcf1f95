package normalize

import (
	"fmt"
	"math"
	"net/netip"

	"github.com/ioam-gateway/ioam-gateway/internal/element"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// fields reads the values of a record, and notes its faults. A field that is
// absent or empty has no value and no fault.
type fields struct {
	records  *ipfix.Records
	template *ipfix.Template
	faults   *[]error
}

// refuse notes that field i gave no value.
func (f *fields) refuse(i int) {
	if b := f.records.Bytes(i); len(b) > 0 {
		*f.faults = append(*f.faults, fmt.Errorf("%w: element %s of template %d cannot be %#.16x (%d octets)",
			ErrValue, element.Name(f.template.Fields()[i].Element), f.template.ID(), b, len(b)))
	}
}

func (f *fields) bytes(i int) []byte {
	if i == absent {
		return nil
	}
	return f.records.Bytes(i)
}

// unsigned is small enough to be inlined, so that an absent field costs no call.
func (f *fields) unsigned(i int, limit uint64) (v model.Optional[uint64]) {
	if i != absent {
		v = f.present(i, limit)
	}
	return v
}

func (f *fields) present(i int, limit uint64) model.Optional[uint64] {
	if v, ok := f.records.Unsigned(i); ok && v <= limit {
		return model.Some(v)
	}
	f.refuse(i)
	return model.Optional[uint64]{}
}

func (f *fields) counter(i int) model.Optional[uint64] { return f.unsigned(i, math.MaxUint64) }

// narrow reads a field that must fit in a T.
func narrow[T uint8 | uint16 | uint32](f *fields, i int) model.Optional[T] {
	v := f.unsigned(i, uint64(^T(0)))
	return model.Optional[T]{Value: T(v.Value), Valid: v.Valid}
}

func (f *fields) addr(i, length int) netip.Addr {
	if i != absent {
		switch b := f.records.Bytes(i); {
		case len(b) != length:
		case length == 16:
			return netip.AddrFrom16([16]byte(b))
		default:
			return netip.AddrFrom4([4]byte(b))
		}
		f.refuse(i)
	}
	return netip.Addr{}
}

func specified(a netip.Addr) bool { return a.IsValid() && !a.IsUnspecified() }
