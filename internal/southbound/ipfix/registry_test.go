package ipfix_test

import (
	"testing"

	"github.com/ioam-gateway/ioam-gateway/internal/southbound/ipfix"
)

func TestRegistry(t *testing.T) {
	want := ipfix.Definition{Element: 533, Name: "pathDelaySumDeltaMicroseconds", Type: "unsigned64"}
	byID, _ := ipfix.Lookup(533)
	byName, _ := ipfix.LookupName(want.Name)
	if byID != want || byName != want {
		t.Errorf("got %+v and %+v, want %+v", byID, byName, want)
	}
}

func TestElementText(t *testing.T) {
	for text, want := range map[string]ipfix.Element{
		"srhActiveSegmentIPv6": 495, "5060": 5060, "2011:701": ipfix.EnterpriseElement(2011, 701), "10383:0": ipfix.EnterpriseElement(10383, 0),
		"": 0, "0": 0, "32768": 0, "1:2:3": 0, "-1": 0, "nonesuch": 0,
	} {
		var got ipfix.Element
		if err := got.UnmarshalText([]byte(text)); got != want || (err == nil) != (want != 0) || err == nil && got.String() != text {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
}
