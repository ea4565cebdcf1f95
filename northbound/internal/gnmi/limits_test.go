package gnmi

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/peer"

	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/match"
)

func TestProblem01StalledClientIsCutOffAndHurtsNobody(t *testing.T) {
	run(t, func(r *rig) {
		stalled := r.follow(&pb.Subscription{Mode: pb.SubscriptionMode_ON_CHANGE})
		prompt := r.follow(&pb.Subscription{Mode: pb.SubscriptionMode_ON_CHANGE}) // on the same connection
		prompt.want("sync")
		for round := range 33 {
			r.commitFlows(300, uint64(round))
			for range 300 {
				response, err := prompt.Recv()
				r.must(err)
				r.equal(strings.HasSuffix(describe(response.GetUpdate()), fmt.Sprint(" state/packets=", round)), true)
			}
			// Simulated time would pass if the commit or the other stream had to wait.
			r.equal(time.Since(r.began), time.Duration(round)*time.Second)
			if round != 30 && round != 31 {
				r.equal(r.logged("took no notification"), round > 31)
			}
			time.Sleep(time.Second)
		}
		var err error
		for err == nil {
			_, err = stalled.Recv()
		}
		r.refused(err, codes.ResourceExhausted, "took no notification for 30s")
	})
}

func TestBacklogIsBoundedByRows(t *testing.T) {
	var b backlog
	published := tree.New()
	for i := range 1000 {
		b.add(published.Commit(time.Time{}, []tree.Edit{
			flow("steady", traffic(uint64(i), 1)), flow(fmt.Sprint(i), traffic(1, 1)), flow(fmt.Sprint(i-1), nil),
		}), match.Everything(), nil)
		if len(b.changes) > 4 {
			t.Fatalf("two rows have a backlog of %d", len(b.changes))
		}
	}
}

func TestRequestCaps(t *testing.T) {
	run(t, func(r *rig) {
		r.subscribe(once(), slices.Repeat([]string{"/flows"}, 256)...).want("sync")
		r.subscribe(once(), slices.Repeat([]string{"/flows"}, 257)...).want("InvalidArgument")
		r.refused(r.set(&pb.SetRequest{Delete: paths(slices.Repeat([]string{"/views"}, 257)...)}), codes.InvalidArgument, "256")
		r.subscribe(once(), "/flows"+strings.Repeat("/...", 31)).want("sync")
		r.subscribe(once(), "/flows"+strings.Repeat("/...", 32)).want("InvalidArgument")
		r.subscribe(once(), "/flows/flow[exporter="+strings.Repeat("x", 4097)+"]").want("InvalidArgument")
		r.equal(r.get(&pb.GetRequest{Prefix: &pb.Path{Target: strings.Repeat("x", 257)}}), "InvalidArgument")
		r.equal(r.get(&pb.GetRequest{Prefix: &pb.Path{Target: strings.Repeat("x", 1<<20)}}), "ResourceExhausted")
		list := new(pb.SubscriptionList)
		for i := range uint64(33) {
			list.Subscription = append(list.Subscription, &pb.Subscription{SampleInterval: second + i})
		}
		r.subscribe(list).want("InvalidArgument")
	})
}

func TestSubscriptionThatNeverBeginsReleasesItsQuota(t *testing.T) {
	run(t, func(r *rig) {
		silent, err := r.Subscribe(r.Context())
		r.must(err)
		synctest.Wait()
		r.subscribe(once(), "/flows").want("ResourceExhausted")
		stream{r, silent}.want("30s: InvalidArgument")
		r.subscribe(once(), "/flows").want("sync", "EOF")
	}, func(c *Config) { c.MaxSubscriptions = 2 })
}

func TestQuotaGivesOneAddressHalf(t *testing.T) {
	q := newQuota("things", 4)
	for i, want := range []bool{true, true, false, true, true, false, false} {
		_, err := q.acquire(peer.NewContext(t.Context(), &peer.Peer{Addr: &net.TCPAddr{IP: net.IP{127, 0, 0, byte(i / 3)}, Port: i}}))
		if (err == nil) != want {
			t.Errorf("request %d: %v", i, err)
		}
	}
}
