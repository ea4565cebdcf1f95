package transport

import "testing"

func TestKernelDropsAreCountedForAnyProtocol(t *testing.T) {
	const burst = 2000
	f := newToyFixture(t, "127.0.0.1:0", testSettings())
	conn := f.dial("udp", "127.0.0.1")
	for range burst {
		send(t, conn, make([]byte, 1400))
	}
	stop := f.start()
	f.wantLog("Toy datagrams were dropped", "raise toy.receive-buffer")
	stop()
	if read, dropped := len(f.events), int(f.health.SocketDrops.Load()); dropped == 0 || read+dropped != burst {
		t.Errorf("%d read and %d dropped, of %d", read, dropped, burst)
	}
}

func TestSmallReceiveBufferWarningNamesTheProtocol(t *testing.T) {
	settings := testSettings()
	settings.ReceiveBuffer = 1 << 30 // more than even root gets
	f := newToyFixture(t, "127.0.0.1:0", settings)
	f.start()
	f.wantLog("the receive buffer for Toy is smaller", "or lower toy.receive-buffer")
}
