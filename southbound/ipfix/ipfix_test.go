package ipfix_test

import (
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

func TestMain(m *testing.M) {
	testenv.Seed()
	os.Exit(m.Run())
}

// The sets of RFC 9951 figures 2 and 3, with packetDeltaCount as element 2.
const (
	meanTemplate = "0002 0028 0100 0008 000a0004 000e0004 001c0010 01ef0010 00020004 02120004 02130004 02140004"
	meanData     = "0100 003c 0000010f 00000114 20010db8000000000000000000000002 20010db8000000000000000000000003" +
		"00000005 00000024 00000016 0000004a"
)

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

func message(sets string) []byte { return ipfix.AppendMessage(nil, ipfix.Header{}, unhex(sets)) }

// decode describes all that a message holds: a line for each record, with its
// fields as element=value, and one for each withdrawal and error.
func decode(b []byte) (lines []string) {
	fail := func(err error) {
		for _, kind := range []error{ipfix.ErrVersion, ipfix.ErrLength, ipfix.ErrTemplate} {
			if errors.Is(err, kind) {
				lines = append(lines, kind.Error())
			}
		}
	}
	m, err := ipfix.ParseMessage(b)
	if err != nil {
		fail(err)
		return lines
	}
	templates := map[uint16]*ipfix.Template{}
	var r ipfix.Records
	for set, err := range m.Sets() {
		fail(err)
		if set.ID == ipfix.TemplateSetID || set.ID == ipfix.OptionsTemplateSetID {
			for t, err := range set.Templates() {
				switch {
				case err != nil:
					fail(err)
				case t.IsWithdrawal():
					lines = append(lines, fmt.Sprint("withdraw ", t.ID()))
				default:
					templates[t.ID()] = t
				}
			}
		} else if t := templates[set.ID]; t != nil {
			for r.Reset(t, set.Body); r.Next(); {
				lines = append(lines, describe(t, r.Bytes))
			}
			fail(r.Err())
		}
	}
	return lines
}

func describe(t *ipfix.Template, value func(int) []byte) string {
	words := make([]string, len(t.Fields()))
	for i, f := range t.Fields() {
		words[i] = fmt.Sprintf("%d=%x", f.Element.ID(), value(i))
		if pen := f.Element.Enterprise(); pen != 0 {
			words[i] = fmt.Sprintf("%d:%s", pen, words[i])
		}
		if i < t.ScopeCount() {
			words[i] = "scope/" + words[i]
		}
	}
	return strings.Join(words, " ")
}

const oneField = "0002 000c 0100 0001 00020002" // template 256: packetDeltaCount in 2 octets

var decodeTests = []struct {
	name string
	msg  []byte
	want []string
}{
	{"RFC 9951 mean", message(meanTemplate + meanData), []string{
		"10=0000010f 14=00000114 28=20010db8000000000000000000000002 495=20010db8000000000000000000000003 " +
			"2=00000005 530=00000024 531=00000016 532=0000004a"}},
	{"no sets", message(""), nil},
	{"several templates and sets", message("0002 0014 0100 0001 00020001 0101 0001 00010002  0101 0006 0102  0100 0006 0304"),
		[]string{"1=0102", "2=03", "2=04"}},
	{"enterprise, unknown, repeated and empty fields",
		message("0002 0020 0100 0005 80020001 000007db 7fff0001 00020001 00010000 00020001  0100 0008 0a0b0c0d"),
		[]string{"2011:2=0a 32767=0b 2=0c 1= 2=0d"}},
	{"variable length in both forms",
		message("0002 0018 0100 0004 0052ffff 00020001 0053ffff 00010001  0100 0013 02aabb 01 ff0001cc 02  00 03 01dd 04 00"),
		[]string{"82=aabb 2=01 83=cc 1=02", "82= 2=03 83=dd 1=04"}},
	{"options template with padding", message("0003 0014 0102 0002 0001 008d0004 00290002 0000  0102 000a 00000001 0159"),
		[]string{"scope/141=00000001 41=0159"}},
	{"template set with long padding", message("0002 0013 0100 0001 00020002 00000000000000  0100 0006 0001"), []string{"2=0001"}},
	{"padding that is not zero", message(oneField + "0100 0007 0001 ff"), []string{"2=0001"}},
	{"a record of zeros is no padding", message(oneField + "0100 0008 0001 0000"), []string{"2=0001", "2=0000"}},
	{"withdrawals", message("0002 000c 0100 0000 0002 0000  0003 0008 0003 0000"), []string{"withdraw 256", "withdraw 2", "withdraw 3"}},

	{"empty", nil, []string{"bad length"}},
	{"NetFlow v5", unhex("0005 0010 00000000 00000000 00000000"), []string{"not IPFIX"}},
	{"length inside the header", unhex("000a 000f 00000000 00000000 00000000"), []string{"bad length"}},
	{"cut short", message(oneField + "0100 0006 0001  0100 0006 0002")[:39], []string{"2=0001", "bad length"}},
	{"octets after the message", append(message(oneField+"0100 0006 0001"), 0), []string{"2=0001", "bad length"}},
	{"octets after the last set", message(oneField + "0100 0006 0001 00"), []string{"2=0001", "bad length"}},
	{"set of length 0", message("0100 0000"), []string{"bad length"}},
	{"set past the message", message(oneField + "0100 0007 0001"), []string{"bad length"}},
	{"fields past the set", message("0002 000c 0101 0002 00020002" + oneField + "0100 0006 0001"), []string{"bad length", "2=0001"}},
	{"enterprise number past the set", message("0002 000c 0100 0001 80020002"), []string{"bad length"}},
	{"reserved template ID", message("0002 0014 00ff 0001 00020002 0100 0001 00020002  0100 0006 0001"), []string{"bad template", "2=0001"}},
	{"records of no length", message("0002 000c 0100 0001 00020000  0100 0006 0001"), []string{"bad template"}},
	{"records longer than a message", message("0002 000c 0100 0001 0002fffe"), []string{"bad template"}},
	{"no scope", message("0003 000e 0100 0001 0000 00020002"), []string{"bad template"}},
	{"more scopes than fields", message("0003 000e 0100 0001 0002 00020002"), []string{"bad template"}},
	{"value past the set", message("0002 000c 0100 0001 0052ffff  0100 0008 01aa 05bb  0100 0006 01cc"), []string{"82=aa", "bad length", "82=cc"}},
	{"long length past the set", message("0002 000c 0100 0001 0052ffff  0100 0006 ff00"), []string{"bad length"}},
}

func TestDecode(t *testing.T) {
	for _, tt := range decodeTests {
		t.Run(tt.name, func(t *testing.T) {
			if diff := cmp.Diff(tt.want, decode(tt.msg)); diff != "" {
				t.Errorf("(-want +got):\n%s", diff)
			}
		})
	}
}

func TestHeader(t *testing.T) {
	wire, header := unhex("000a 0010 00000001 00000002 80000003"), ipfix.Header{ExportTime: 1, Sequence: 2, Domain: 1<<31 + 3}
	if m, err := ipfix.ParseMessage(wire); err != nil || m.Header != header {
		t.Errorf("ParseMessage = %+v, %v; want %+v", m.Header, err, header)
	}
	if got := ipfix.AppendMessage(nil, header, nil); !cmp.Equal(got, wire) {
		t.Errorf("AppendMessage = %x, want %x", got, wire)
	}
}

func TestValues(t *testing.T) {
	template, err := ipfix.NewTemplate(256, ipfix.Field{Element: 1, Length: ipfix.VariableLength})
	if err != nil {
		t.Fatal(err)
	}
	for _, tt := range []struct {
		value    string
		unsigned uint64 // 0 for none
		addr     netip.Addr
	}{
		{value: ""},
		{value: "ff", unsigned: 255},
		{value: "010203", unsigned: 0x010203},
		{value: "c0000201", unsigned: 0xc0000201, addr: netip.MustParseAddr("192.0.2.1")},
		{value: "ff02030405060708", unsigned: 0xff02030405060708},
		{value: "010203040506070809"},
		{value: "20010db8000000000000000000000001", addr: netip.MustParseAddr("2001:db8::1")},
	} {
		var r ipfix.Records
		r.Reset(template, ipfix.AppendVariable(nil, unhex(tt.value)))
		if !r.Next() {
			t.Fatalf("%q: no record: %v", tt.value, r.Err())
		}
		if got, ok := r.Unsigned(0); got != tt.unsigned || ok != (tt.unsigned != 0) {
			t.Errorf("Unsigned of %q = %#x, %t; want %#x", tt.value, got, ok, tt.unsigned)
		}
		if got := r.Addr(0); got != tt.addr {
			t.Errorf("Addr of %q = %v, want %v", tt.value, got, tt.addr)
		}
	}
}

func TestZeroValuesAreEmpty(t *testing.T) {
	for _, m := range []ipfix.Message{{}, {Version: ipfix.NetFlowVersion}} {
		for set, err := range m.Sets() {
			t.Errorf("%+v yields %+v, %v", m, set, err)
		}
	}
	var r ipfix.Records
	if r.Next() {
		t.Error("the zero Records has a record")
	}
}

func TestWithdrawalDescribesNoRecords(t *testing.T) {
	var withdrawal *ipfix.Template
	for template, err := range (ipfix.Set{ID: ipfix.TemplateSetID, Body: unhex("0100 0000")}).Templates() {
		if err != nil {
			t.Fatal(err)
		}
		withdrawal = template
	}
	var r ipfix.Records
	r.Reset(withdrawal, unhex("0001"))
	if !withdrawal.IsWithdrawal() || r.Next() {
		t.Errorf("%+v describes a record", withdrawal)
	}
}
