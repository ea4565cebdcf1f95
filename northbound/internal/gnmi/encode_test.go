package gnmi

import (
	"encoding/json"
	"reflect"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/ygot/ygot"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/testing/protocmp"
	"pgregory.net/rapid"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

// rowTypes finds the struct of every list in the generated code.
func rowTypes(t reflect.Type) (types []reflect.Type) {
	for field := range t.Fields() {
		switch {
		case field.Type.Kind() == reflect.Map:
			types = append(append(types, field.Type.Elem().Elem()), rowTypes(field.Type.Elem().Elem())...)
		case t == reflect.TypeFor[gen.Root]():
			types = append(types, field.Type.Elem())
		}
	}
	return types
}

// fill gives random values to some of a generated struct's leaves.
func fill(t *rapid.T, v reflect.Value) {
	for field, f := range v.Fields() {
		if f.Kind() == reflect.Map || rapid.IntRange(0, 4).Draw(t, "absent") == 0 {
			continue
		}
		switch f.Kind() {
		case reflect.Int64:
			f.SetInt(rapid.Int64Range(1, 2).Draw(t, field.Name))
			continue
		case reflect.Slice:
			f.Set(reflect.ValueOf(rapid.SliceOfN(rapid.String(), 1, 3).Draw(t, field.Name)))
			continue
		}
		f.Set(reflect.New(f.Type().Elem()))
		switch e := f.Elem(); {
		case e.Kind() == reflect.Struct:
			fill(t, e)
		case e.CanUint():
			e.SetUint(rapid.Uint64().Draw(t, field.Name))
		case e.CanInt():
			e.SetInt(rapid.Int64().Draw(t, field.Name))
		case e.Kind() == reflect.Bool:
			e.SetBool(rapid.Bool().Draw(t, field.Name))
		default:
			e.SetString(rapid.StringN(0, 200, -1).Draw(t, field.Name))
		}
	}
}

func drawRow(t *rapid.T) *schema.Row {
	v := reflect.New(rapid.SampledFrom(rowTypes(reflect.TypeFor[gen.Root]())).Draw(t, "list"))
	fill(t, v.Elem())
	value, _ := reflect.TypeAssert[ygot.GoStruct](v)
	list := schema.ListOf(value)
	keys := rapid.SliceOfN(rapid.StringN(1, 200, -1), len(list.Keys), len(list.Keys)).Draw(t, "keys")
	return &schema.Row{Identity: list.Identify(keys...), Value: value, Time: 42}
}

// encode leaves out config containers: ygot shows their leaves under state only.
func encode(t *rapid.T, row *schema.Row, encoding pb.Encoding) *pb.Notification {
	n := notification{row: row, timestamp: row.Time}
	n.updates, _ = schema.Diff(nil, row, row.List.AllLeaves())
	var decoded pb.Notification
	if err := proto.Unmarshal((&format{encoding: encoding}).appendNotification(nil, &n), &decoded); err != nil {
		t.Fatal(err)
	}
	decoded.Update = slices.DeleteFunc(decoded.Update, func(u *pb.Update) bool { return u.GetPath().GetElem()[0].GetName() == "config" })
	return &decoded
}

func TestNotificationsEqualYgots(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		row := drawRow(t)
		want, err := ygot.TogNMINotifications(row.Value, row.Time, ygot.GNMINotificationsConfig{UsePathElem: true, PathElemPrefix: row.Elems()})
		if err != nil {
			t.Fatal(err)
		}
		byPath := protocmp.SortRepeated(func(a, b *pb.Update) bool { return a.GetPath().String() < b.GetPath().String() })
		if diff := cmp.Diff(want[0], encode(t, row, pb.Encoding_PROTO), protocmp.Transform(), byPath); diff != "" {
			t.Fatal(diff)
		}
	})
}

func TestJSONIETFValuesEqualYgots(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		row := drawRow(t)
		document, err := ygot.Marshal7951(row.Value)
		if err != nil {
			t.Fatal(err)
		}
		for _, u := range encode(t, row, pb.Encoding_JSON_IETF).GetUpdate() {
			raw := json.RawMessage(document)
			for _, elem := range u.GetPath().GetElem() {
				var members map[string]json.RawMessage
				if err := json.Unmarshal(raw, &members); err != nil {
					t.Fatal(err)
				}
				raw = members[elem.GetName()]
			}
			var got, want any
			if json.Unmarshal(u.GetVal().GetJsonIetfVal(), &got) != nil || json.Unmarshal(raw, &want) != nil || !cmp.Equal(got, want) {
				t.Fatalf("%v: ygot has %s", u, raw)
			}
		}
	})
}
