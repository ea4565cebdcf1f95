// Package notify delivers the transitions of alerts and incidents to webhooks, Alertmanager
// and syslog. It delivers each at least once, and those of one alert or incident in order.
package notify

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/state"
	"github.com/ioam-gateway/ioam-gateway/internal/wiring"
)

// drainTimeout is how long delivery continues at shutdown. Transitions that are still
// queued after that stay in the store for the next run.
const drainTimeout = 3 * time.Second

// A Dispatcher queues transitions for each URL of each receiver, and delivers them. It is
// safe for concurrent use.
type Dispatcher struct {
	journal *state.Journal
	// firing returns the firing alerts and open incidents, all of whose transitions have been dispatched.
	firing func() []alert.Transition
	log    *slog.Logger
	// receiversChanged signals Run to start the goroutines of new send loops.
	receiversChanged chan struct{}

	// storeMu is held from a change of a queue until that change is written, because
	// reordered writes could bring back a delivered entry. Lock it before mu.
	storeMu sync.Mutex

	mu    sync.Mutex
	loops map[string]*sendLoop // by queue name
	// lastQueued and lastStored are the sequence numbers of the newest transition that is
	// queued, and of the newest that is also stored. Only stored entries may be sent.
	lastQueued, lastStored uint64
	// published is each receiver's status as of the last call to Edits.
	published map[string]receiverStatus
}

// NewDispatcher returns a dispatcher with no receivers.
func NewDispatcher(options wiring.DispatcherOptions) *Dispatcher {
	return &Dispatcher{
		journal:          options.Journal,
		firing:           options.Firing,
		log:              options.Log,
		receiversChanged: make(chan struct{}, 1),
		loops:            map[string]*sendLoop{},
		published:        map[string]receiverStatus{},
	}
}

// loopFor returns the send loop of a queue, creating it if needed. The caller holds d.mu.
func (d *Dispatcher) loopFor(queueName string) *sendLoop {
	loop := d.loops[queueName]
	if loop == nil {
		loop = &sendLoop{queue: queue{name: queueName}, created: time.Now(), wake: make(chan struct{}, 1)}
		d.loops[queueName] = loop
	}
	return loop
}

// Restore loads the transitions that an earlier run did not deliver. Call SetReceivers next:
// until then the restored queues have no endpoints.
func (d *Dispatcher) Restore(store *state.Store) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	return store.Read(bucket, func(key string, value []byte) error {
		queueName, sequence, err := parseStoreKey(key)
		if err != nil {
			return err
		}
		transition := new(alert.Transition)
		loop := d.loopFor(queueName)
		loop.entries = append(loop.entries, entry{sequence, transition})
		d.lastQueued = max(d.lastQueued, sequence)
		d.lastStored = d.lastQueued
		return json.Unmarshal(value, transition)
	})
}

// SetReceivers replaces the receivers, and drops the queues of those that are gone.
func (d *Dispatcher) SetReceivers(receivers []config.Receiver) error {
	endpoints, err := newEndpoints(receivers)
	if err != nil {
		return err
	}

	d.storeMu.Lock()
	defer d.storeMu.Unlock()

	var deletions []state.Change
	d.mu.Lock()
	for name, loop := range d.loops {
		if endpoints[name] == nil {
			deletions = append(deletions, d.removeLoop(loop)...)
		}
	}
	for name, endpoint := range endpoints {
		loop := d.loopFor(name)
		loop.endpoint = endpoint
		signal(loop.wake)
	}
	d.mu.Unlock()

	d.journal.Write(deletions...)
	signal(d.receiversChanged)
	return nil
}

// newEndpoints returns an endpoint for each URL of each receiver, by queue name. A queue is
// named after its receiver and the URL's index, not the URL, so that correcting a URL
// delivers the transitions that have been waiting.
func newEndpoints(receivers []config.Receiver) (map[string]*endpoint, error) {
	endpoints := map[string]*endpoint{}
	for _, receiver := range receivers {
		receiver = receiver.WithDefaults()
		for i, url := range receiver.URLs {
			endpoint, err := newEndpoint(receiver, url)
			if err != nil {
				return nil, fmt.Errorf("receiver %s: %w", receiver.Name, err)
			}
			endpoints[fmt.Sprintf("%s/%d", receiver.Name, i)] = endpoint
		}
	}
	return endpoints, nil
}

// removeLoop stops a send loop and empties its queue. It returns the changes that delete
// the stored entries. The caller holds d.storeMu and d.mu.
func (d *Dispatcher) removeLoop(loop *sendLoop) []state.Change {
	if len(loop.entries) > 0 {
		d.log.Warn("a receiver is no longer configured; its notifications are dropped",
			"queue", loop.name, "count", len(loop.entries))
	}
	if loop.cancel != nil {
		loop.cancel()
	}
	delete(d.loops, loop.name)
	loop.inFlight = 0
	return loop.remove(0, len(loop.entries))
}

// Dispatch queues transitions. Before any is sent, it stores them in one write with cause,
// the changes of state that led to them, so that a crash loses both or neither.
func (d *Dispatcher) Dispatch(transitions []alert.Transition, cause []state.Change) {
	d.storeMu.Lock()
	defer d.storeMu.Unlock()

	changes := cause
	d.mu.Lock()
	for _, loop := range d.loops {
		var entries []entry
		for i := range transitions {
			if loop.endpoint.wants(&transitions[i]) {
				entries = append(entries, entry{d.lastQueued + 1 + uint64(i), &transitions[i]})
			}
		}
		limit := loop.endpoint.MaxQueue
		changes = append(changes, loop.push(entries, limit, limit+maxOverflow)...)
	}
	d.lastQueued += uint64(len(transitions))
	d.mu.Unlock()

	d.journal.Write(changes...)

	d.mu.Lock()
	defer d.mu.Unlock()
	if d.lastStored != d.lastQueued {
		d.lastStored = d.lastQueued
		for _, loop := range d.loops {
			signal(loop.wake)
		}
	}
}

// Run delivers transitions until ctx ends, and then drains the queues for at most
// drainTimeout.
func (d *Dispatcher) Run(ctx context.Context) error {
	sendCtx, abort := context.WithCancel(context.WithoutCancel(ctx))
	defer abort()
	var running sync.WaitGroup
	for {
		d.mu.Lock()
		for _, loop := range d.loops {
			if loop.cancel == nil {
				loopCtx, cancel := context.WithCancel(sendCtx)
				loop.cancel = cancel
				running.Go(func() { d.runSendLoop(loopCtx, loop, ctx.Done()) })
			}
		}
		d.mu.Unlock()

		select {
		case <-d.receiversChanged:
		case <-ctx.Done():
			deadline := time.AfterFunc(drainTimeout, abort)
			running.Wait()
			deadline.Stop()
			return nil
		}
	}
}

// signal sends on c, which has a buffer of one, unless a signal is already pending.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
