package tree_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
)

var flows = schema.ListOf((*gen.Flow)(nil))

func flow(exporter, source string, packets uint64) tree.Edit {
	return tree.Edit{
		Identity: flows.Identify(exporter, source, "::/0"),
		Value:    &gen.Flow{Packets: &packets, Delay: &gen.Flow_Delay{Mean: new(uint64(7))}},
	}
}

func TestFeedHasEveryCommitAfterItsSnapshot(t *testing.T) {
	tr := tree.New()
	tr.Commit(time.Unix(1, 0), []tree.Edit{flow("r", "::/0", 1)})
	rows, feed := tr.Snapshot(match.Everything())
	tr.Commit(time.Unix(2, 0), []tree.Edit{flow("r", "::/0", 2)})
	tr.Commit(time.Unix(3, 0), []tree.Edit{{Identity: flows.Identify("unknown", "::/0", "::/0")}})
	tr.Commit(time.Unix(4, 0), []tree.Edit{{Identity: rows[0].Identity}})

	update, feed := feed.Next()
	deletion, _ := feed.Next()
	if c := update.Changes[0]; c.Old != rows[0] || c.New.Identity != rows[0].Identity || c.New.Time != 2e9 {
		t.Errorf("the update is %+v", c)
	}
	if c := deletion.Changes[0]; c.Old != update.Changes[0].New || c.New != nil || deletion.Time.Unix() != 4 {
		t.Errorf("the deletion is %+v at %v", c, deletion.Time)
	}
}

func TestEditOfAnotherTypeCannotBeRead(t *testing.T) {
	tr := tree.New()
	id := flows.Identify("r", "::/0", "::/0")
	tr.Commit(time.Unix(1, 0), []tree.Edit{{Identity: id, Value: &gen.Link{}}})

	defer func() {
		const want = "tree: a row of /flows/flow holds a *gen.Link, not a *gen.Flow"
		if got := fmt.Sprint(recover()); got != want {
			t.Errorf("the panic is %q, want %q", got, want)
		}
	}()
	flows.Leaf("state/packets").Read(tr.Row(flows, id.Subject))
}
