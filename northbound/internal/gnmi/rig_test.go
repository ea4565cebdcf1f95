package gnmi

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/gnmi/value"
	"github.com/openconfig/ygot/ygot"
	"go.uber.org/goleak"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/test/bufconn"

	"github.com/ioam-gateway/ioam-gateway/gen"
	"github.com/ioam-gateway/ioam-gateway/internal/access"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/configstore"
	"github.com/ioam-gateway/ioam-gateway/internal/pipeline"
	"github.com/ioam-gateway/ioam-gateway/internal/testenv"
	"github.com/ioam-gateway/ioam-gateway/internal/tree"
	"github.com/ioam-gateway/ioam-gateway/internal/tree/schema"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
	"github.com/ioam-gateway/ioam-gateway/northbound/internal/notify"
)

func TestMain(m *testing.M) {
	testenv.Seed()
	goleak.VerifyTestMain(m, goleak.IgnoreCurrent()) // glog, which ygot imports, has a goroutine
}

// A rig is a server with its pipeline and a client, in simulated time.
type rig struct {
	*testing.T
	pb.GNMIClient
	conn     *grpc.ClientConn
	listener *bufconn.Listener
	server   *Server
	stop     func()
	began    time.Time

	mu  sync.Mutex
	log strings.Builder
}

// run runs a test against a server with a window of 5 s.
func run(t *testing.T, test func(*rig), changes ...func(*Config)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t, listener: bufconn.Listen(1 << 16), began: time.Now()}
		log := slog.New(slog.NewTextHandler(r, nil))
		p, err := pipeline.New(pipeline.Options{
			Config: config.Default(), Version: "test", Start: r.began, Log: log,
			NewDispatcher: func(o wiring.DispatcherOptions) wiring.Dispatcher { return notify.NewDispatcher(o) },
		})
		r.must(err)
		c, err := configstore.Open(config.Default(), p, nil, log, r.began)
		r.must(err)
		settings := Config{Window: 5 * time.Second, MaxSubscriptions: 100, Users: access.NewUsers(nil), Loopback: true, Configurer: c}
		for _, change := range changes {
			change(&settings)
		}
		ctx, stop := context.WithCancel(t.Context())
		r.server, r.stop = NewServer(settings, p.Tree, log), stop
		done := make(chan error)
		go func() { done <- r.server.Run(ctx, r.listener) }()
		t.Cleanup(func() { r.must(<-done) })
		r.dial()
		test(r)
	})
}

// dial gives the rig a new connection, whose flow-control window does not grow.
func (r *rig) dial(options ...grpc.DialOption) {
	conn, err := grpc.NewClient("passthrough:///localhost", append([]grpc.DialOption{
		grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithStaticStreamWindowSize(1 << 16),
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return r.listener.DialContext(ctx) }),
	}, options...)...)
	r.must(err)
	r.Cleanup(func() { _ = conn.Close() })
	r.conn, r.GNMIClient = conn, pb.NewGNMIClient(conn)
}

func (r *rig) Write(line []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.log.Write(line)
}

func (r *rig) logged(text string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return strings.Contains(r.log.String(), text)
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

// equal compares values as they print.
func (r *rig) equal(got, want any) {
	r.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		r.Errorf("got %v, want %v", got, want)
	}
}

func (r *rig) refused(err error, code codes.Code, text string) {
	r.Helper()
	if status.Code(err) != code || !strings.Contains(status.Convert(err).Message(), text) {
		r.Errorf("got %v, want %s with %q", err, code, text)
	}
}

var flows = schema.ListOf((*gen.Flow)(nil))

const packets = "/flows/flow/state/packets"

func flow(exporter string, value *gen.Flow) tree.Edit {
	edit := tree.Edit{Identity: flows.Identify(exporter, "::/0", "2001:db8::/32")}
	if value != nil {
		edit.Value = value
	}
	return edit
}

func traffic(packets, octets uint64) *gen.Flow { return &gen.Flow{Packets: &packets, Octets: &octets} }

// commit returns once every subscriber has done what it can.
func (r *rig) commit(edits ...tree.Edit) {
	r.server.tree.Commit(time.Now(), edits)
	synctest.Wait()
}

// commitFlows commits a number of flows, each with the given packet count.
func (r *rig) commitFlows(flows int, packets uint64) {
	edits := make([]tree.Edit, flows)
	for i := range edits {
		edits[i] = flow(fmt.Sprintf("%01000d", i), traffic(packets, 1))
	}
	r.commit(edits...)
}

func path(text string) *pb.Path {
	p, err := ygot.StringToStructuredPath(text)
	if err != nil {
		panic(err)
	}
	return p
}

func paths(texts ...string) (all []*pb.Path) {
	for _, text := range texts {
		all = append(all, path(text))
	}
	return all
}

// brief formats a path with its exporter or name, and no other key.
func brief(p *pb.Path) string {
	var names []string
	for _, elem := range p.GetElem() {
		names = append(names, strings.TrimSuffix(elem.GetName()+"."+elem.GetKey()["exporter"]+elem.GetKey()["name"], "."))
	}
	return strings.Join(names, "/")
}

// describe formats a notification as its prefix, its updates and its deletes.
func describe(n *pb.Notification) string {
	words := []string{brief(n.GetPrefix())}
	for _, u := range n.GetUpdate() {
		text := string(u.GetVal().GetJsonVal()) + string(u.GetVal().GetJsonIetfVal())
		if text == "" {
			scalar, _ := value.ToScalar(u.GetVal())
			text = fmt.Sprintf("%T(%[1]v)", scalar)
		}
		words = append(words, brief(u.GetPath())+"="+text)
	}
	for _, d := range n.GetDelete() {
		words = append(words, "-"+brief(d))
	}
	slices.Sort(words[1:])
	return strings.TrimSpace(strings.Join(words, " "))
}

// get formats the response to a request with further paths, or its status code.
func (r *rig) get(request *pb.GetRequest, more ...string) string {
	request.Path = append(request.Path, paths(more...)...)
	response, err := r.Get(r.Context(), request)
	if err != nil {
		return status.Code(err).String()
	}
	var all []string
	for _, n := range response.GetNotification() {
		all = append(all, describe(n))
	}
	return strings.Join(all, "; ")
}

type stream struct {
	*rig
	pb.GNMI_SubscribeClient
}

func (r *rig) open(first *pb.SubscribeRequest) stream {
	r.Helper()
	s, err := r.Subscribe(r.Context())
	r.must(err)
	if err := s.Send(first); !errors.Is(err, io.EOF) { // Recv has the status
		r.must(err)
	}
	synctest.Wait()
	return stream{r, s}
}

// request adds a subscription for each path to list.
func request(list *pb.SubscriptionList, more ...string) *pb.SubscribeRequest {
	for _, p := range paths(more...) {
		list.Subscription = append(list.Subscription, &pb.Subscription{Path: p})
	}
	return &pb.SubscribeRequest{Request: &pb.SubscribeRequest_Subscribe{Subscribe: list}}
}

func (r *rig) subscribe(list *pb.SubscriptionList, more ...string) stream {
	r.Helper()
	return r.open(request(list, more...))
}

func once() *pb.SubscriptionList { return &pb.SubscriptionList{Mode: pb.SubscriptionList_ONCE} }

// want receives responses, each as describe formats it, or "sync", "EOF" or a status
// code. One that starts as "2s: " must arrive at that time. It returns the last.
func (s stream) want(responses ...string) (n *pb.Notification) {
	s.Helper()
	for _, want := range responses {
		response, err := s.Recv()
		n = response.GetUpdate()
		got := describe(n)
		switch {
		case errors.Is(err, io.EOF):
			got = "EOF"
		case err != nil:
			got = status.Code(err).String()
		case response.GetSyncResponse():
			got = "sync"
		}
		if strings.Contains(want, "s: ") {
			got = fmt.Sprintf("%s: %s", time.Since(s.began), got)
		}
		if got != want {
			s.Fatalf("received %q (%v), want %q", got, err, want)
		}
	}
	return n
}
