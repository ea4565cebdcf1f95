package model

import (
	"reflect"
	"testing"

	"github.com/ioam-gateway/ioam-gateway/gen"
)

// A leaf that is added to a summary's YANG grouping appears in three generated structs. The
// code compiles even if it fills the leaf in none of them, or copies the wrong field.
func TestEverySummaryLeafIsFilled(t *testing.T) {
	var stats aggregateStats
	for i := range uint64(1000) {
		stats.summary.add(1 + i*i)
	}
	// The second window makes the totals differ from the window's own count and sum.
	end := new(uint64(7))
	values := stats.advanceValues(stats.advanceValues(nil, end), end)
	delay := stats.advanceDelay(stats.advanceDelay(nil, end), end)
	aggregate := &aggregateLeaves[gen.Flow_Aggregate_Flagged]{Parameter: new("1")}
	aggregate = advanceAggregate(advanceAggregate(aggregate, &stats, end), &stats, end)

	for _, leaves := range []any{values, delay} {
		for field, value := range reflect.ValueOf(leaves).Elem().Fields() {
			if value.IsZero() {
				t.Errorf("%T: %s is not filled", leaves, field.Name)
			}
		}
	}
	for field, want := range reflect.ValueOf(values).Elem().Fields() {
		for _, leaves := range []any{delay, aggregate} {
			got := reflect.ValueOf(leaves).Elem().FieldByName(field.Name)
			if !got.IsValid() || !reflect.DeepEqual(got.Interface(), want.Interface()) {
				t.Errorf("%T: %s is not copied from the summary", leaves, field.Name)
			}
		}
	}
}
