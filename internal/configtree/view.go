package configtree

import (
	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

var viewList = schema.ListOf((*gen.View)(nil))

// ViewRow converts a view to a row of the tree. Only the configuration leaves are set.
func ViewRow(v config.View) tree.Edit {
	return tree.Edit{Identity: viewList.Identify(v.Name), Value: &gen.View{Name: &v.Name, Dimensions: v.Dimensions}}
}

// Views is the inverse of ViewRow: it returns the views among a candidate's rows.
func Views(rows []*schema.Row) []config.View {
	var views []config.View
	for _, row := range rows {
		if v, ok := row.Value.(*gen.View); ok {
			views = append(views, config.View{Name: v.GetName(), Dimensions: v.Dimensions})
		}
	}
	return views
}
