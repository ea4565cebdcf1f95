package harness

import (
	"fmt"
	"os/exec"
	"regexp"
	"slices"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/gnmi/value"
	"github.com/openconfig/ygot/ygot"
	"google.golang.org/protobuf/encoding/prototext"
)

// Absent is the value to pass to Await for a leaf that must not exist.
const Absent = "(absent)"

func (g *Gateway) cliArgs(args []string) []string {
	return append([]string{"-a", g.GNMI, "-insecure", "-logtostderr"}, args...)
}

// CLI runs gnmi_cli against the gateway, and returns what it prints.
func (g *Gateway) CLI(args ...string) string {
	g.tb.Helper()
	out, err := exec.Command(gnmiCLI, g.cliArgs(args)...).CombinedOutput()
	if err != nil {
		g.tb.Fatalf("gnmi_cli %q: %v\n%s", args, err, out)
	}
	return string(out)
}

// SpawnCLI starts gnmi_cli against the gateway.
func (g *Gateway) SpawnCLI(args ...string) *Process {
	g.tb.Helper()
	return Spawn(g.tb, gnmiCLI, g.cliArgs(args)...)
}

// Once returns the notifications of a ONCE subscription to a path, made through gnmi_cli.
func (g *Gateway) Once(path string, encoding pb.Encoding) []*pb.Notification {
	g.tb.Helper()
	parsed, err := ygot.StringToStructuredPath(path)
	if err != nil {
		g.tb.Fatal(err)
	}
	out := g.CLI("-dt", "p", "-proto", prototext.Format(&pb.SubscribeRequest{Request: &pb.SubscribeRequest_Subscribe{
		Subscribe: &pb.SubscriptionList{
			Prefix:       &pb.Path{},
			Mode:         pb.SubscriptionList_ONCE,
			Encoding:     encoding,
			Subscription: []*pb.Subscription{{Path: parsed}},
		},
	}}))
	var notifications []*pb.Notification
	for _, text := range regexp.MustCompile(`(?ms)^update:.*?^}`).FindAllString(out, -1) {
		var response pb.SubscribeResponse
		if err := prototext.Unmarshal([]byte(text), &response); err != nil {
			g.tb.Fatal(err)
		}
		notifications = append(notifications, response.GetUpdate())
	}
	return notifications
}

// Leaves returns the values at or below a path, as text, by their full paths.
func (g *Gateway) Leaves(path string) map[string]string {
	g.tb.Helper()
	leaves := map[string]string{}
	for _, n := range g.Once(path, pb.Encoding_PROTO) {
		for _, u := range n.GetUpdate() {
			elems := slices.Concat(n.GetPrefix().GetElem(), u.GetPath().GetElem())
			name, err := ygot.PathToString(&pb.Path{Elem: elems})
			if err != nil {
				g.tb.Fatal(err)
			}
			scalar, err := value.ToScalar(u.GetVal())
			if err != nil {
				g.tb.Fatal(err)
			}
			leaves[name] = fmt.Sprint(scalar)
		}
	}
	return leaves
}

// Await waits until the leaves below a path have certain values. The path may
// leave out keys, but must select one row. pairs alternates between the end of a
// leaf's path and its value.
func (g *Gateway) Await(path string, pairs ...string) {
	g.tb.Helper()
	Eventually(g.tb, func() error {
		leaves := g.Leaves(path)
		for pair := range slices.Chunk(pairs, 2) {
			suffix := regexp.MustCompile("/" + regexp.QuoteMeta(pair[0]) + "$")
			var got []string
			for name, value := range leaves {
				if suffix.MatchString(name) {
					got = append(got, value)
				}
			}
			if got == nil {
				got = []string{Absent}
			}
			if !slices.Equal(got, pair[1:]) {
				return fmt.Errorf("%s: %s is %q, want %q", path, pair[0], got, pair[1])
			}
		}
		return nil
	})
}
