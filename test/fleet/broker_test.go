package fleet

import (
	"context"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// freePorts holds each port until it has them all, so that they differ.
func freePorts(n int) (ports []int) {
	for range n {
		l := must(net.Listen("tcp", "127.0.0.1:0"))
		defer l.Close()
		ports = append(ports, must(net.ResolveTCPAddr("tcp", l.Addr().String())).Port)
	}
	return ports
}

// A node is a NATS server inside the test, which can be stopped and started again.
type node struct {
	t       *testing.T
	options *server.Options
	server  *server.Server
}

// newCluster starts n nodes. adjust may change the options of each.
func newCluster(t *testing.T, n int, adjust ...func(*server.Options)) []*node {
	t.Helper()
	ports := freePorts(2 * n)
	var routes []string
	for _, port := range ports[n:] {
		routes = append(routes, fmt.Sprint("nats://127.0.0.1:", port))
	}
	nodes := make([]*node, n)
	for i := range nodes {
		o := &server.Options{ServerName: fmt.Sprint("n", i), Host: "127.0.0.1", Port: ports[i], JetStream: true, StoreDir: t.TempDir(), NoSigs: true}
		if n > 1 {
			// A client must use the address that the test gives it, which may be a link.
			o.Cluster = server.ClusterOpts{Name: "test", Host: "127.0.0.1", Port: ports[n+i], NoAdvertise: true}
			o.Routes = server.RoutesFromStr(strings.Join(routes, ","))
		}
		for _, f := range adjust {
			f(o)
		}
		nodes[i] = &node{t: t, options: o}
		nodes[i].start()
		t.Cleanup(nodes[i].stop)
	}
	return nodes
}

func (n *node) start() {
	n.server = must(server.NewServer(n.options.Clone()))
	n.server.Start()
	if !n.server.ReadyForConnections(30 * time.Second) {
		n.t.Fatal("a NATS server did not start")
	}
}

func (n *node) stop() {
	n.server.Shutdown()
	n.server.WaitForShutdown()
}

func (n *node) address() string { return fmt.Sprint("127.0.0.1:", n.options.Port) }

func urls(nodes []*node) string {
	var all []string
	for _, n := range nodes {
		all = append(all, "nats://"+n.address())
	}
	return strings.Join(all, ",")
}

// stream waits for the fleet's stream to have a leader.
func stream(t *testing.T, url string) (js jetstream.JetStream, s jetstream.Stream) {
	t.Helper()
	conn := must(nats.Connect(url))
	t.Cleanup(conn.Close)
	js = must(jetstream.New(conn))
	harness.Eventually(t, func() (err error) {
		ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
		defer cancel()
		s, err = js.Stream(ctx, "ioam")
		if err == nil && s.CachedInfo().Cluster != nil && s.CachedInfo().Cluster.Leader == "" {
			return fmt.Errorf("the stream has no leader: %+v", s.CachedInfo().Cluster)
		}
		return err
	})
	return js, s
}

// A link is a TCP relay that can be cut.
type link struct {
	url string

	mu    sync.Mutex
	down  bool
	conns []net.Conn
}

func newLink(t *testing.T, to string) *link {
	t.Helper()
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	l := &link{url: "nats://" + listener.Addr().String()}
	t.Cleanup(func() {
		_ = listener.Close()
		l.set(false)
	})
	go func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			l.relay(near, to)
		}
	}()
	return l
}

func (l *link) relay(near net.Conn, to string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.down {
		_ = near.Close()
		return
	}
	far, err := net.Dial("tcp", to)
	if err != nil {
		_ = near.Close()
		return
	}
	l.conns = append(l.conns, near, far)
	for _, pair := range [][2]net.Conn{{near, far}, {far, near}} {
		go func() {
			_, _ = io.Copy(pair[0], pair[1])
			_ = pair[0].Close()
		}()
	}
}

func (l *link) set(up bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.down = !up
	if l.down {
		for _, c := range l.conns {
			_ = c.Close()
		}
		l.conns = nil
	}
}
