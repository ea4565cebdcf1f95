// Package segment finds the delay that is added between the exporters of one flow, when each
// exports the mean delay from the encapsulating node (RFC 9951) on its own timer.
//
// A report covers the time since its exporter's previous report. Means of different periods
// cannot be subtracted: a fault before both exporters would show between them, because one
// reports it first. So each period of one exporter is compared with the other's reports that
// overlap it, once they have all come. That gives an interval for the added delay, and the
// published value moves only as far as it must to lie in the interval.
//
// Times are nanoseconds since the Unix epoch, and delays are nanoseconds.
package segment
