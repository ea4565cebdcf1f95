package element_test

import (
	"testing"

	"github.com/ioam-gateway/ioam-gateway/internal/element"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

func TestStandardRegistry(t *testing.T) {
	want := element.Definition{ID: 533, Name: "pathDelaySumDeltaMicroseconds", Type: element.Unsigned64}
	byID := element.NewRegistry(nil).Lookup(533)
	byName, _ := element.NewRegistry(nil).Find(want.Name)
	if byID != want || byName != want {
		t.Errorf("got %+v and %+v, want %+v", byID, byName, want)
	}
}

func TestElementText(t *testing.T) {
	for text, want := range map[string]ipfix.Element{
		"srhActiveSegmentIPv6": 495, "5060": 5060, "2011:701": ipfix.EnterpriseElement(2011, 701), "10383:0": ipfix.EnterpriseElement(10383, 0),
		"": 0, "0": 0, "32768": 0, "1:2:3": 0, "-1": 0, "nonesuch": 0,
	} {
		if got, err := element.Parse(text); got != want || (err == nil) != (want != 0) || err == nil && element.Name(got) != text {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
}
