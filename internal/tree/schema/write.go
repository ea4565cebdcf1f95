package schema

import "reflect"

// Write sets the leaf in an uncommitted row, or unsets the leaf if value is nil. A Uint or an Int must fit the leaf's
// Bits, and an Enum must be one of its Names. Write panics if the row is not of the leaf's list.
func (l *Leaf) Write(row *Row, value *Value) {
	l.List.checkRow(row)
	field := reflect.ValueOf(row.Value)
	for _, i := range l.fieldIndex {
		if field.IsNil() { // a container that does not exist yet
			field.Set(reflect.New(field.Type().Elem()))
		}
		field = field.Elem().Field(i)
	}
	field.SetZero()
	if value == nil {
		return
	}
	if field.Kind() == reflect.Pointer {
		field.Set(reflect.New(field.Type().Elem()))
		field = field.Elem()
	}
	switch l.Kind {
	case Uint:
		field.SetUint(value.Uint)
	case Int:
		field.SetInt(value.Int)
	case Bool:
		field.SetBool(value.Bool)
	case String:
		field.SetString(value.String)
	case Enum:
		for number, name := range l.enumNames {
			if name == value.String {
				field.SetInt(number)
			}
		}
	case Strings:
		field.Set(reflect.ValueOf(value.Strings))
	}
}
