package element_test

import (
	"encoding/hex"
	"math"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ioam-gateway/ioam-gateway/internal/element"
	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

func TestMain(m *testing.M) {
	testenv.Seed()
	os.Exit(m.Run())
}

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(s), ""))
	if err != nil {
		panic(err)
	}
	return b
}

func TestText(t *testing.T) {
	for _, test := range []struct{ typ, value, want string }{
		{"unsigned64", "ffffffffffffffff", "18446744073709551615"},
		{"unsigned64", "010000", "65536"},
		{"unsigned8", "00000100", "256"},
		{"unsigned32", "000000000000000001", "0x000000000000000001"},
		{"unsigned32", "", "0x"},
		{"signed32", "fe", "-2"},
		{"signed64", "8000000000000000", "-9223372036854775808"},
		{"unsigned256", "0102", "0x0102"},
		{"float32", "3dcccccd", "0.1"},
		{"float64", "3fc00000", "1.5"},
		{"float64", "c004000000000000", "-2.5"},
		{"float32", "c004000000000000", "0xc004000000000000"},
		{"boolean", "01", "true"},
		{"boolean", "02", "false"},
		{"boolean", "00", "0x00"},
		{"macAddress", "00005e0053af", "00:00:5e:00:53:af"},
		{"ipv4Address", "c0000201", "192.0.2.1"},
		{"ipv4Address", "20010db8000000000000000000000001", "0x20010db8000000000000000000000001"},
		{"ipv6Address", "20010db8000000000000000000000001", "2001:db8::1"},
		{"string", "5ac3bc72 ff 0000", "Zür\uFFFD"},
		{"dateTimeSeconds", "3b9aca00", "2001-09-09T01:46:40Z"},
		{"dateTimeMilliseconds", "000000e8d4a51001", "2001-09-09T01:46:40.001Z"},
		{"dateTimeMilliseconds", "ffffffffffffffff", "0xffffffffffffffff"},
		// RFC 5905's Figure 4 has 1 January 1972, and 8 February 2036 in era 1.
		{"dateTimeMicroseconds", "876ce580 80000000", "1972-01-01T00:00:00.500000Z"},
		{"dateTimeNanoseconds", "0000f680 40000000", "2036-02-08T00:00:00.250000000Z"},
		{"dateTimeNanoseconds", "0000000000000000", "1970-01-01T00:00:00.000000000Z"},
	} {
		var typ element.Type
		if err := typ.UnmarshalText([]byte(test.typ)); err != nil {
			t.Fatal(err)
		}
		value, b := unhex(test.value), make([]byte, 0, 64)
		if n := testing.AllocsPerRun(1, func() { b = typ.AppendText(b[:0], value) }); string(b) != test.want || n != 0 {
			t.Errorf("%s %s is %q with %v allocations, want %q with none", typ, test.value, b, n, test.want)
		}
	}
}

func TestReducedIntegersKeepTheirValue(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.IntRange(1, 8).Draw(t, "size")
		n := rapid.Int64Range(math.MinInt64>>(64-8*size), math.MaxInt64>>(64-8*size)).Draw(t, "n")
		if got := element.Signed64.AppendText(nil, ipfix.AppendUnsigned(nil, uint64(n), size)); string(got) != strconv.FormatInt(n, 10) {
			t.Errorf("got %s", got)
		}
	})
}

func TestMicrosecondsSurviveNTPFractions(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		seconds, us := rapid.Uint32().Draw(t, "seconds"), rapid.Uint64Max(999_999).Draw(t, "us")
		ntp := uint64(seconds+2_208_988_800)<<32 | max(1, us<<32/1e6)
		text := element.DateTimeMicroseconds.AppendText(nil, ipfix.AppendUnsigned(nil, ntp, 8))
		got, err := time.Parse(time.RFC3339, string(text))
		// An exporter that truncates, and the 11 ignored bits, cost less than half a microsecond.
		if want := time.Unix(int64(seconds), int64(us)*1000); err != nil || !got.Equal(want) {
			t.Errorf("got %s, want %s", text, want.UTC())
		}
	})
}

func TestRegistry(t *testing.T) {
	r := element.NewRegistry([]element.Definition{{Name: "tenant", ID: ipfix.EnterpriseElement(32473, 1), Type: element.String}})
	for name, want := range map[string]string{
		"egressInterface": "egressInterface unsigned32",
		"495":             "srhActiveSegmentIPv6 ipv6Address",
		"29305:1":         "reverseOctetDeltaCount unsigned64",
		"tenant":          "tenant string",
		"32473:1":         "tenant string",
		"32473:2":         "32473:2 octetArray",
		"tennant":         `unknown name "tennant"; the nearest is "tenant"`,
	} {
		d, err := r.Find(name)
		got := d.Name + " " + d.Type.String()
		if err != nil {
			got = err.Error()
		}
		if got != want {
			t.Errorf("%s: got %s, want %s", name, got, want)
		}
	}
	table, err := os.ReadFile("elements.tsv")
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(table)) {
		want := strings.Fields(line) // ID, name and type
		if d, _ := r.Find(want[0]); d.Type.String() != want[2] {
			t.Errorf("%s is of type %s, want %s", want[1], d.Type, want[2])
		}
	}
	for _, d := range []element.Definition{{Name: "a/b", ID: 1}, {Name: "9x", ID: 1}, {Name: "noID"}, {Name: "ipTTL", ID: 1}} {
		if d.Validate() == nil {
			t.Errorf("%+v is taken for valid", d)
		}
	}
}
