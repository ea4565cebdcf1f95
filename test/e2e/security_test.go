package e2e

import (
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/ioam-gateway/ioam-gateway/internal/certs/certstest"
	"github.com/ioam-gateway/ioam-gateway/test/internal/harness"
)

func tlsSection(server certstest.Identity, more string) string {
	return fmt.Sprintf("tls: {cert: %q, key: %q, %s}\n", server.CertFile, server.KeyFile, more)
}

func trusting(ca *certstest.Authority, own ...tls.Certificate) *tls.Config {
	return &tls.Config{RootCAs: ca.Pool, Certificates: own}
}

// tryGetAndSet returns the status codes of both, on a new connection.
func tryGetAndSet(t *testing.T, address string, transport credentials.TransportCredentials, pairs ...string) string {
	t.Helper()
	client, ctx := pb.NewGNMIClient(dialGRPC(t, address, transport)), metadata.AppendToOutgoingContext(t.Context(), pairs...)
	_, get := client.Get(ctx, &pb.GetRequest{})
	_, set := client.Set(ctx, &pb.SetRequest{})
	return fmt.Sprint(status.Code(get), " ", status.Code(set))
}

// statusOfGET returns 0 if there is no answer.
func statusOfGET(url string, config *tls.Config) int {
	response, err := (&http.Client{Transport: &http.Transport{TLSClientConfig: config, DisableKeepAlives: true}}).Get(url)
	if err != nil {
		return 0
	}
	defer response.Body.Close()
	return response.StatusCode
}

func TestRule01TLSAndClientCertificates(t *testing.T) {
	t.Parallel()
	ca := certstest.NewAuthority(t)
	g := harness.Serve(t, tlsSection(ca.Issue("gateway"), "client-ca: "+ca.CertFile), "--ioam-grpc", "127.0.0.1:0")
	agents := g.AwaitOutput(`ioam-grpc=(\S+)`)[1]
	good, old := trusting(ca, ca.Issue("client").Certificate), trusting(ca, ca.Issue("client").Certificate)
	old.MinVersion, old.MaxVersion = tls.VersionTLS10, tls.VersionTLS11
	for name, config := range map[string]*tls.Config{
		"good": good, "TLS 1.1": old, "clear text": nil, "no certificate": trusting(ca),
		"other authority": trusting(ca, certstest.NewAuthority(t).Issue("client").Certificate),
	} {
		transport, scheme := insecure.NewCredentials(), "http://"
		if config != nil {
			transport, scheme = credentials.NewTLS(config), "https://"
		}
		report, err := dialGRPC(t, agents, transport).NewStream(t.Context(), &grpc.StreamDesc{ClientStreams: true}, "/ioam_api.IOAMService/Report")
		if err == nil {
			_ = report.CloseSend() // RecvMsg has the outcome
			err = report.RecvMsg(new(emptypb.Empty))
		}
		got := fmt.Sprint(tryGetAndSet(t, g.GNMI, transport), " ", statusOfGET(scheme+g.HTTP+"/healthz", config) == http.StatusOK, " ", status.Code(err))
		want := "Unavailable Unavailable false Unavailable"
		if config == good {
			want = "OK OK true OK"
		}
		if got != want {
			t.Errorf("%s: got %s, want %s", name, got, want)
		}
	}
}

func TestRule03CertificateIsRenewedWithNoRestart(t *testing.T) {
	t.Parallel()
	first, second := certstest.NewAuthority(t), certstest.NewAuthority(t)
	server, renewed := first.Issue("gateway"), second.Issue("gateway")
	g := harness.Serve(t, tlsSection(server, ""))
	served := func(ca *certstest.Authority) bool {
		return tryGetAndSet(t, g.GNMI, credentials.NewTLS(trusting(ca))) == "OK OK"
	}
	if err := os.Rename(renewed.CertFile, server.CertFile); err != nil || !served(first) {
		t.Errorf("half a renewal ended the old certificate (%v)", err)
	}
	if err := os.Rename(renewed.KeyFile, server.KeyFile); err != nil || !served(second) || served(first) {
		t.Errorf("the new certificate is not in use (%v)", err)
	}
}

func TestUsersAndRoles(t *testing.T) {
	t.Parallel()
	hasher := exec.Command(harness.Binary, "hash-password")
	hasher.Stdin = strings.NewReader("s3cret\n")
	out, err := hasher.Output()
	if err != nil {
		t.Fatal(err)
	}
	hash, ca := strings.TrimSpace(string(out)), certstest.NewAuthority(t)
	g := harness.Serve(t, tlsSection(ca.Issue("gateway"), "client-auth: optional, client-ca: "+ca.CertFile)+fmt.Sprintf(
		"pprof: true\nusers: [{name: ops, password-hash: %q, role: read-write}, {name: viewer, password-hash: %[1]q}, {name: robot, role: read-write}]", hash))
	const denied = "Unauthenticated Unauthenticated 401"
	for _, c := range []struct{ certificate, name, password, want string }{
		{"", "ops", "s3cret", "OK OK 200"},
		{"", "viewer", "s3cret", "OK PermissionDenied 200"},
		{"robot", "", "", "OK OK 200"},
		{"viewer", "", "", "OK PermissionDenied 200"},
		{"viewer", "ops", "", denied},
		{"stranger", "", "", denied},
		{"", "ops", "s3cret-typo", denied},
		{"", "s3cret", "ops", denied},
		{"", "", "", denied},
	} {
		config := trusting(ca)
		if c.certificate != "" {
			config = trusting(ca, ca.Issue(c.certificate).Certificate)
		}
		got := fmt.Sprint(tryGetAndSet(t, g.GNMI, credentials.NewTLS(config), "username", c.name, "password", c.password), " ",
			statusOfGET("https://"+c.name+":"+c.password+"@"+g.HTTP+"/debug/pprof/", config))
		if got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
	g.Stop(syscall.SIGTERM)
	for text, want := range map[string]bool{"user=robot operations": true, "user=viewer code=PermissionDenied": true, "s3cret": false, hash: false, "PRIVATE KEY": false} {
		if strings.Contains(g.Output.String(), text) != want {
			t.Errorf("the log has %q: want %t", text, want)
		}
	}
}

func TestUnsafeSettingsStopStartUp(t *testing.T) {
	t.Parallel()
	server := certstest.NewAuthority(t).Issue("gateway")
	for _, c := range []struct{ config, flag, want string }{
		{"", "--gnmi=0.0.0.0:0", "TLS.*--insecure"},
		{"", "--http=:0", "TLS.*--insecure"},
		{"", "--ioam-grpc=[::]:0", "TLS.*--insecure"},
		{tlsSection(server, "services: [gnmi]"), "--http=:0", "TLS.*--insecure"},
		{tlsSection(server, "client-auth: required"), "--insecure", "client-auth needs tls.client-ca"},
		{"users: [{name: robot}]", "--insecure", "robot cannot log in"},
	} {
		p := harness.Spawn(t, harness.Binary, slices.Concat(
			[]string{"serve", "--config", harness.File(t, "gateway.yaml", c.config)}, harness.Loopback, []string{c.flag})...)
		if p.Wait() == 0 {
			t.Errorf("%+v: exit code 0", c)
		}
		p.AwaitOutput(`\A.*` + c.want + `.*\n\z`)
	}
}

func TestInsecureServesReadersOnly(t *testing.T) {
	t.Parallel()
	_, port, _ := net.SplitHostPort(harness.Serve(t, "", "--gnmi", "0.0.0.0:0", "--insecure").GNMI)
	if got := tryGetAndSet(t, "127.0.0.1:"+port, insecure.NewCredentials()); got != "OK PermissionDenied" {
		t.Errorf("got %s", got)
	}
}
