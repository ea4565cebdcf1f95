package normalize

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// A dialect is how one exporter departs from the standards.
type dialect struct {
	name config.DialectName
	// recognise reports whether a template can only be this exporter's.
	recognise func(*ipfix.Template) bool

	delay       config.DelayElements
	segmentList ipfix.Element // holds segments as srhSegmentIPv6ListSection does
	reversed    bool          // a trace's nodes are written first to last
	singleUse   bool          // a template comes with every record
	extend      func(*Plan)
}

var standard = dialect{
	delay: delayElements(time.Microsecond, false,
		ipfix.PathDelayMeanDeltaMicroseconds, ipfix.PathDelayMinDeltaMicroseconds,
		ipfix.PathDelayMaxDeltaMicroseconds, ipfix.PathDelaySumDeltaMicroseconds),
}

// huawei is the start of Huawei's elements, whose enterprise number is 2011.
const huawei ipfix.Element = 2011 << 16

// dialects are tried in order.
var dialects = []*dialect{
	&ost,
	&ioamExporter,
	&ioamExporter2024,
	{
		// IANA's 521 and 527 have 2 octets. Fluvia casts signed delays to 32 bits.
		name:      "fluvia",
		recognise: hasFields(ipfix.Field{Element: 521, Length: 4}, ipfix.Field{Element: 527, Length: 4}),
		delay:     delayElements(time.Microsecond, true, 521, 523, 525, 527),
		singleUse: true,
	},
	{
		// Until March 2023 the VPP fork sent each statistic in two units.
		name:        "vpp-2022",
		recognise:   hasFields(ipfix.Field{Element: 601, Length: 4}, ipfix.Field{Element: 603, Length: 4}, ipfix.Field{Element: 605, Length: 4}, ipfix.Field{Element: 607, Length: 8}),
		delay:       delayElements(time.Nanosecond, false, 601, 603, 605, 607),
		segmentList: 505,
	},
	{
		name:        "vpp",
		recognise:   hasFields(ipfix.Field{Element: 600, Length: 4}, ipfix.Field{Element: 601, Length: 4}, ipfix.Field{Element: 602, Length: 4}, ipfix.Field{Element: 603, Length: 8}),
		delay:       delayElements(time.Microsecond, false, 600, 601, 602, 603),
		segmentList: 505,
	},
	{
		name: "huawei",
		recognise: func(t *ipfix.Template) bool {
			return first(t, huawei+521, huawei+523, huawei+525, huawei+527) != absent
		},
		delay:       delayElements(time.Microsecond, false, huawei+521, huawei+523, huawei+525, huawei+527),
		segmentList: huawei + 505,
	},
}

func hasFields(fields ...ipfix.Field) func(*ipfix.Template) bool {
	return func(t *ipfix.Template) bool {
		return !slices.ContainsFunc(fields, func(f ipfix.Field) bool { return !slices.Contains(t.Fields(), f) })
	}
}

// dialectOf returns the dialect with a name or, if that is empty, the template's.
func dialectOf(name config.DialectName, t *ipfix.Template) *dialect {
	for _, d := range dialects {
		if d.name == name || name == "" && d.recognise(t) {
			return d
		}
	}
	return &standard
}

// CheckDialect refuses the name of a dialect that is not known. An empty name is valid.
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
