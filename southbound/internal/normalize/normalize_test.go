package normalize_test

import (
	"encoding/hex"
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/packet"
	"github.com/ioam-gateway/ioam-gateway/model"
	"github.com/ioam-gateway/ioam-gateway/southbound/internal/normalize"
	"github.com/ioam-gateway/ioam-gateway/southbound/ioam"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// value is a field of a record, in hexadecimal.
type value struct {
	element ipfix.Element
	hex     string
}

type recordTest struct {
	name   string
	record []value
	want   model.Observation
	err    error
}

const (
	hex1 = "20010db8000000000000000000000001"
	hex2 = "20010db8000000000000000000000002"
	hex3 = "20010db8000000000000000000000003"
)

var (
	addr1, addr2, addr3 = netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("2001:db8::2"), netip.MustParseAddr("2001:db8::3")
	addr4               = netip.MustParseAddr("192.0.2.4")

	count, index, hops = model.Some[uint64], model.Some[uint32], model.Some[uint8]
)

var defaults = normalize.Config{IOAMConventions: config.DefaultIOAMConventions}

func us(n time.Duration) model.Optional[time.Duration] { return model.Some(n * time.Microsecond) }

// run reads each record with fixed-length and with variable-length fields, all
// through one Normalizer, so that a value left over from another would show.
func run(t *testing.T, tests []recordTest) {
	t.Helper()
	n := normalize.New(&defaults)
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			for _, variable := range []bool{false, true} {
				got := n.Record(encode(t, tt.record, variable))
				if err := errors.Join(got.Errors...); !errors.Is(err, tt.err) {
					t.Errorf("error %v, want %v", err, tt.err)
				}
				if diff := cmp.Diff(tt.want, got.Observation, cmpopts.EquateComparable(netip.Addr{}), cmpopts.EquateEmpty()); diff != "" {
					t.Errorf("variable length %t (-want +got):\n%s", variable, diff)
				}
			}
		})
	}
}

func encode(t *testing.T, record []value, variable bool) (*normalize.Plan, *ipfix.Records) {
	t.Helper()
	var fields []ipfix.Field
	var body []byte
	for _, v := range record {
		b, err := hex.DecodeString(strings.ReplaceAll(v.hex, " ", ""))
		if err != nil {
			t.Fatal(err)
		}
		length := uint16(len(b))
		if variable {
			length, b = ipfix.VariableLength, ipfix.AppendVariable(nil, b)
		}
		fields, body = append(fields, ipfix.Field{Element: v.element, Length: length}), append(body, b...)
	}
	template, err := ipfix.NewTemplate(256, fields...)
	if err != nil {
		t.Fatal(err)
	}
	var r ipfix.Records
	r.Reset(template, body)
	if !r.Next() {
		t.Fatalf("no record: %v", r.Err())
	}
	return defaults.Compile(model.Exporter{}, template), &r
}

func TestElements(t *testing.T) {
	run(t, []recordTest{
		{"RFC 9951 with a mean",
			[]value{{10, "0000010f"}, {14, "00000114"}, {28, hex2}, {495, hex3}, {2, "00000005"}, {530, "00000024"}, {531, "00000016"}, {532, "0000004a"}},
			model.Observation{Destination: addr2, Ingress: index(271), Egress: index(276), Packets: count(5),
				Delay: model.Delay{Mean: us(36), Min: us(22), Max: us(74)}}, nil},
		{"RFC 9951 with a sum",
			[]value{{10, "0000010f"}, {14, "00000114"}, {28, hex2}, {495, hex3}, {2, "00000005"}, {531, "00000016"}, {532, "0000004a"}, {533, "00000000000000b4"}},
			model.Observation{Destination: addr2, Ingress: index(271), Egress: index(276), Packets: count(5),
				Delay: model.Delay{Sum: us(180), Min: us(22), Max: us(74)}}, nil},
		{"reduced size, and 0 as a value", []value{{14, "0114"}, {1, "010000"}, {2, "00"}, {533, "b4"}},
			model.Observation{Egress: index(276), Octets: count(65536), Packets: count(0), Delay: model.Delay{Sum: us(180)}}, nil},
		{"empty and enterprise fields", []value{{2, ""}, {27, ""}, {313, ""}, {ipfix.EnterpriseElement(9, 530), "24"}}, model.Observation{}, nil},
		{"repeated", []value{{27, hex1}, {27, hex2}}, model.Observation{Source: addr1}, nil},
		{"IPv4", []value{{8, "c0000204"}, {12, "c0000204"}}, model.Observation{Source: addr4, Destination: addr4}, nil},
		{"IPv4 in IPv6", []value{{27, hex1}, {28, hex2}, {8, "c0000204"}, {12, "c0000204"}}, model.Observation{Source: addr1, Destination: addr2}, nil},
		{"IPv4 fields unused", []value{{8, "00000000"}, {12, "00000000"}, {27, hex1}, {28, hex2}}, model.Observation{Source: addr1, Destination: addr2}, nil},
		{"address of the wrong size", []value{{27, "c0000204"}, {28, hex2}}, model.Observation{Destination: addr2}, normalize.ErrValue},
		{"counter too wide", []value{{1, hex1}, {2, "05"}}, model.Observation{Packets: count(5)}, normalize.ErrValue},
		{"interface too great", []value{{10, "0100000000"}}, model.Observation{}, normalize.ErrValue},
		{"sum too great for nanoseconds", []value{{533, "0020c49ba5e353f8"}, {530, "24"}}, model.Observation{Delay: model.Delay{Mean: us(36)}}, normalize.ErrValue},
	})
}

// section returns the start of a packet of 240 octets, whose hop-by-hop header
// has a trace and then two Aggregation options with the given data.
func section(first, second string) string {
	return "60000000 00c8 00 40" + hex1 + hex2 + "1106 0100 310a0000 000a0800 80000000 31120020" + first + "11120020" + second
}

// onePacket returns the observation of a record that has only a section.
func onePacket(aggregates ...model.Aggregate) model.Observation {
	o := model.Observation{
		Source: addr1, Destination: addr2, Transport: model.Transport{Protocol: packet.UDP}, HopLimit: hops(64),
		Packets: count(1), Octets: count(240), Aggregates: aggregates, Options: []model.OptionKind{model.PreallocatedTrace},
	}
	for range aggregates {
		o.Options = append(o.Options, model.AggregationOption)
	}
	return o
}

func TestPacketSection(t *testing.T) {
	both := section("000a0000 0000ff04 00009c68 00000403", "000b0000 00000101 00000007 00000102")
	greatest := model.Aggregate{Namespace: 10, Parameter: 255, Aggregator: model.Max, Value: 40040, Node: count(4), HopCount: hops(3)}
	sum := model.Aggregate{Namespace: 11, Parameter: 1, Aggregator: model.Sum, Value: 7, HopCount: hops(2)}
	own := onePacket(greatest, sum)
	own.Destination, own.Packets, own.Octets = addr3, count(5), model.Optional[uint64]{}
	run(t, []recordTest{
		{"MAX and SUM", []value{{313, both}}, onePacket(greatest, sum), nil},
		{"MIN and AVERAGE", []value{{313, section("00000000 00000002 00000000 00000501", "00000000 00000008 00000009 000001ff")}}, onePacket(
			model.Aggregate{Aggregator: model.Min, Node: count(5), HopCount: hops(1)},
			model.Aggregate{Aggregator: model.Average, Value: 9, HopCount: hops(255)}), nil},
		{"flags 1 and 2", []value{{313, section("00001000 00000003 00000000 00000501", "00002000 00000001 00000000 00000602")}}, onePacket(
			model.Aggregate{Aggregator: model.Unknown, Flags: model.UnsupportedAggregator, Node: count(5), HopCount: hops(1)},
			model.Aggregate{Aggregator: model.Sum, Flags: model.UnsupportedParameter, Node: count(6), HopCount: hops(2)}), nil},
		{"flag 3, and hop count overflow", []value{{313, section("00004000 00000001 00000000 00000501", "00008000 00000001 00000000 00000600")}}, onePacket(
			model.Aggregate{Aggregator: model.Sum, Flags: model.UnsupportedNamespace, Node: count(5), HopCount: hops(1)},
			model.Aggregate{Aggregator: model.Sum, Flags: model.OtherError, Node: count(6)}), nil},
		{"0 exported octets are all", []value{{410, "0000"}, {313, both}}, onePacket(greatest, sum), nil},
		{"padding is not read", []value{{313, both}, {410, "005f"}}, onePacket(greatest), nil},
		{"more exported octets than there are", []value{{410, "0061"}, {313, both}}, onePacket(greatest, sum), normalize.ErrValue},
		{"the record's own fields come first", []value{{313, both}, {28, hex3}, {2, "05"}},
			own, nil},
		{"a short option spoils no other", []value{{313, strings.Replace(section("000a0000 0000ff04 00009c68 00000000", "000b0000 00000101 00000007 00000102"), "31120020", "310e0020", 1)}},
			onePacket(sum), ioam.ErrLength},
		{"IPv4", []value{{313, "450005dc 00000000 40060000 c0000204 c0000204"}},
			model.Observation{Source: addr4, Destination: addr4, Transport: model.Transport{Protocol: packet.TCP}, HopLimit: hops(64), Packets: count(1), Octets: count(1500)}, nil},
		{"at an offset", []value{{409, "0028"}, {313, both}}, model.Observation{Packets: count(1)}, nil},
		{"less than a header", []value{{313, "60000000"}}, model.Observation{Packets: count(1)}, nil},
		{"not IP", []value{{313, "00000000"}}, model.Observation{Packets: count(1)}, packet.ErrVersion},
	})
}
