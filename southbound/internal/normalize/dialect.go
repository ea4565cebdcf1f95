package normalize

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// A dialect describes how one exporter implementation departs from the standards.
type dialect struct {
	name config.DialectName
	// recognise reports whether a template can only have come from this implementation.
	recognise func(*ipfix.Template) bool

	delay       config.DelayElements // tried after the standard elements
	segmentList ipfix.Element        // an element encoded like srhSegmentIPv6ListSection

	reversedTraces    bool // a trace lists the first node first, unlike RFC 9197 section 4.4
	templatePerRecord bool // the exporter sends a template with every record

	// extend, if set, adapts a compiled plan for a dialect that has decoding code of its own.
	// The fast path runs none of that code, so setting extend turns the fast path off.
	extend func(*Plan)
	// fastPathSafe, if set, turns the fast path back on for the templates that it accepts.
	// It must accept only templates whose records need none of the dialect's own code.
	fastPathSafe func(*ipfix.Template) bool
}

// allowsFastPath reports whether the records of t may bypass the dialect's own code, if it has any.
func (d *dialect) allowsFastPath(t *ipfix.Template) bool {
	return d.extend == nil || d.fastPathSafe != nil && d.fastPathSafe(t)
}

// standard is the dialect of exporters that follow the RFCs.
var standard = dialect{
	delay: unsignedDelay(time.Microsecond,
		ipfix.PathDelayMeanDeltaMicroseconds, ipfix.PathDelayMinDeltaMicroseconds,
		ipfix.PathDelayMaxDeltaMicroseconds, ipfix.PathDelaySumDeltaMicroseconds),
}

// huawei is element 0 of Huawei's enterprise number, 2011. Add an ID to get that element.
const huawei ipfix.Element = 2011 << 16

// dialects lists the non-standard dialects. The first that recognises a template is used.
var dialects = []*dialect{
	&ost,
	&ioamExporter,
	&ioamExporter2024,
	{
		// Fluvia casts signed delays to 32 bits. The length tells its elements 521 and 527
		// from IANA's, which have 2 octets.
		name:              "fluvia",
		recognise:         hasFields(ipfix.Field{Element: 521, Length: 4}, ipfix.Field{Element: 527, Length: 4}),
		delay:             signedDelay(time.Microsecond, 521, 523, 525, 527),
		templatePerRecord: true,
	},
	{
		// Until March 2023 the VPP fork sent each statistic in two units.
		name: "vpp-2022",
		recognise: hasFields(
			ipfix.Field{Element: 601, Length: 4}, ipfix.Field{Element: 603, Length: 4},
			ipfix.Field{Element: 605, Length: 4}, ipfix.Field{Element: 607, Length: 8}),
		delay:       unsignedDelay(time.Nanosecond, 601, 603, 605, 607),
		segmentList: 505,
	},
	{
		name: "vpp",
		recognise: hasFields(
			ipfix.Field{Element: 600, Length: 4}, ipfix.Field{Element: 601, Length: 4},
			ipfix.Field{Element: 602, Length: 4}, ipfix.Field{Element: 603, Length: 8}),
		delay:       unsignedDelay(time.Microsecond, 600, 601, 602, 603),
		segmentList: 505,
	},
	{
		name: "huawei",
		recognise: func(t *ipfix.Template) bool {
			return firstIndex(t, huawei+521, huawei+523, huawei+525, huawei+527) != absent
		},
		delay:       unsignedDelay(time.Microsecond, huawei+521, huawei+523, huawei+525, huawei+527),
		segmentList: huawei + 505,
	},
}

// hasFields returns a predicate for templates that contain all the fields, with the same lengths.
func hasFields(fields ...ipfix.Field) func(*ipfix.Template) bool {
	return func(t *ipfix.Template) bool {
		for _, f := range fields {
			if !slices.Contains(t.Fields(), f) {
				return false
			}
		}
		return true
	}
}

// selectDialect returns the named dialect or, if name is empty, the dialect that recognises t.
// It falls back to the standard dialect.
func selectDialect(name config.DialectName, t *ipfix.Template) *dialect {
	for _, d := range dialects {
		if d.name == name || name == "" && d.recognise(t) {
			return d
		}
	}
	return &standard
}

// CheckDialect returns an error if no dialect has the name. An empty name is valid.
func CheckDialect(name config.DialectName) error {
	names := []string{"standard"}
	for _, d := range dialects {
		names = append(names, string(d.name))
	}
	if name != "" && !slices.Contains(names, string(name)) {
		return fmt.Errorf("%q is not one of %s", name, strings.Join(names, ", "))
	}
	return nil
}
