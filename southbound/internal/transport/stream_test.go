package transport

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"testing"
	"testing/iotest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/ioam-gateway/ioam-gateway/internal/config"
)

var ipfixStream = IPFIX(nil).Stream

type transcript [][]byte

func (s *transcript) Message(_ time.Time, msg []byte) { *s = append(*s, slices.Clone(msg)) }
func (s *transcript) Close(time.Time)                 {}

// awaitEnd waits until the server has closed conn.
func awaitEnd(t *testing.T, conn net.Conn) {
	t.Helper()
	_ = conn.SetReadDeadline(time.Now().Add(testTimeout))
	if _, err := io.Copy(io.Discard, conn); errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatal("the connection stays open")
	}
}

func TestTCPReadsNeedNotLineUpWithMessages(t *testing.T) {
	want := transcript{message(16), message(17), message(65535), message(1400), message(65535), message(40)}
	for name, chop := range map[string]func(io.Reader) io.Reader{
		"all at once": iotest.DataErrReader, "in halves": iotest.HalfReader, "by the octet": iotest.OneByteReader,
	} {
		var got transcript
		if err := ipfixStream.readMessages(chop(bytes.NewReader(slices.Concat(want...))), &got); err != nil || !slices.EqualFunc(got, want, bytes.Equal) {
			t.Errorf("%s: %d messages, %v", name, len(got), err)
		}
	}
}

func TestBrokenStreamEndsWithTheMalformedMessage(t *testing.T) {
	good, netflow, short := message(20), message(24), message(24)
	netflow[1], short[3] = 9, 15
	for name, test := range map[string]struct{ tail, want []byte }{
		"another version":   {slices.Concat(netflow, good), netflow[:16]},
		"length too small":  {slices.Concat(short, good), short[:16]},
		"cut in the header": {good[:3], good[:3]},
		"cut in the body":   {good[:19], good[:19]},
	} {
		var got transcript
		if err := ipfixStream.readMessages(bytes.NewReader(slices.Concat(good, test.tail)), &got); err != nil {
			t.Errorf("%s: %v", name, err)
		}
		if diff := cmp.Diff(transcript{good, test.want}, got); diff != "" {
			t.Errorf("%s (-want +got):\n%s", name, diff)
		}
	}
}

func FuzzFraming(f *testing.F) {
	f.Add(slices.Concat(message(16), message(30), message(20)[:7]))
	f.Fuzz(func(t *testing.T, stream []byte) {
		var whole, chopped transcript
		err := errors.Join(ipfixStream.readMessages(bytes.NewReader(stream), &whole), ipfixStream.readMessages(iotest.OneByteReader(bytes.NewReader(stream)), &chopped))
		if err != nil || !slices.EqualFunc(whole, chopped, bytes.Equal) || !bytes.HasPrefix(stream, slices.Concat(whole...)) {
			t.Errorf("read whole: %x; by the octet: %x; %v", whole, chopped, err)
		}
	})
}

func TestStalledPeerBlocksNeitherOthersNorShutdown(t *testing.T) {
	f := newPlainFixture(t, "127.0.0.1:0", testSettings(), systemReaders)
	stop := f.start()
	slow, other, m := f.dial("tcp", "127.0.0.1"), f.dial("tcp", "127.0.0.1"), message(100)
	send(t, slow, m[:50])
	send(t, other, m, make([]byte, 16))
	f.expect(other, m, make([]byte, 16), nil)
	awaitEnd(t, other) // its framing is lost
	send(t, slow, m[50:])
	f.expect(slow, m)
	stop()
	f.expect(slow, nil)
}

func TestConnectionsAreCapped(t *testing.T) {
	s := testSettings()
	s.Connections = config.ConnectionLimits{Total: 2, PerAddress: 1}
	f := newPlainFixture(t, ":0", s, systemReaders)
	f.start()
	for _, source := range []string{"127.0.0.1", "::1"} {
		conn := f.dial("tcp", source)
		send(t, conn, message(16))
		f.expect(conn, message(16))
		awaitEnd(t, f.dial("tcp", source))
	}
	if got := f.health.RefusedConnections.Load(); got != 2 {
		t.Errorf("%d connections refused, want 2", got)
	}
}
