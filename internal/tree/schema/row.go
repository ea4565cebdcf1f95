package schema

import (
	"cmp"
	"reflect"

	"github.com/openconfig/ygot/ygot"
)

// A Row is one version of a list entry. Once a row is committed, neither it nor anything that it points to may change.
type Row struct {
	*Identity
	// Value is a pointer to the list's generated struct. Its nested lists are empty: their entries are separate rows.
	Value ygot.GoStruct
	// Time is when this version was committed, in Unix nanoseconds.
	Time int64
}

// NewRow returns a row with no leaves set.
func (id *Identity) NewRow() *Row {
	value, _ := reflect.TypeAssert[ygot.GoStruct](reflect.New(id.List.goType.Elem()))
	return &Row{Identity: id, Value: value}
}

// CompareRows orders rows by list and then by subject, so a row precedes its nested rows.
func CompareRows(a, b *Row) int {
	return cmp.Or(cmp.Compare(a.List.Index, b.List.Index), cmp.Compare(a.Subject, b.Subject))
}
