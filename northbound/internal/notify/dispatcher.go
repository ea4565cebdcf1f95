// Package notify delivers alert transitions to webhooks, Alertmanager and syslog:
// at least once, and in order for each alert.
package notify

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/alert"
	"github.com/ioam-gateway/ioam-gateway/internal/config"
	"github.com/ioam-gateway/ioam-gateway/internal/state"
)

// drainTimeout is how long queues get to empty at shutdown. What is left is stored.
const drainTimeout = 3 * time.Second

// A Dispatcher holds every receiver's queue. It is safe for concurrent use.
type Dispatcher struct {
	journal *state.Journal
	firing  func() []alert.Transition
	log     *slog.Logger
	changed chan struct{}

	// storing is taken before mu, and held from a change of a queue until its write.
	// Writes that overtook each other could bring a delivered entry back.
	storing sync.Mutex

	mu       sync.Mutex
	couriers map[string]*courier // by the queue's name
	// Entries up to released are stored, and may be sent.
	staged, released uint64
	published        map[string]status
}

// NewDispatcher returns a dispatcher with no receivers. firing returns the alerts
// that fire, all of whose transitions have been staged.
func NewDispatcher(journal *state.Journal, firing func() []alert.Transition, log *slog.Logger) *Dispatcher {
	return &Dispatcher{
		journal: journal, firing: firing, log: log, changed: make(chan struct{}, 1),
		couriers: map[string]*courier{}, published: map[string]status{},
	}
}

func (d *Dispatcher) courier(name string) *courier {
	if d.couriers[name] == nil {
		d.couriers[name] = &courier{queue: queue{name: name}, created: time.Now(), wake: make(chan struct{}, 1)}
	}
	return d.couriers[name]
}

// Restore takes up what an earlier run did not deliver. SetReceivers must follow.
func (d *Dispatcher) Restore(store *state.Store) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	return store.Read(bucket, func(key string, value []byte) error {
		name, number, _ := strings.Cut(key, "\x00")
		sequence, err := strconv.ParseUint(number, 16, 64)
		if err != nil {
			return err
		}
		c, e := d.courier(name), entry{sequence, new(alert.Transition)}
		c.entries = append(c.entries, e)
		d.staged = max(d.staged, sequence)
		d.released = d.staged
		return json.Unmarshal(value, e.Transition)
	})
}

// SetReceivers puts these receivers in force. A queue belongs to a receiver's name
// and the place of a URL in it, so mending a URL delivers what has been waiting.
func (d *Dispatcher) SetReceivers(configs []config.Receiver) error {
	endpoints := map[string]*endpoint{}
	for _, c := range configs {
		c = c.WithDefaults()
		for i, url := range c.URLs {
			e, err := newEndpoint(c, url)
			if err != nil {
				return fmt.Errorf("receiver %s: %w", c.Name, err)
			}
			endpoints[fmt.Sprintf("%s/%d", c.Name, i)] = e
		}
	}

	var changes []state.Change
	d.storing.Lock()
	defer d.storing.Unlock()
	d.mu.Lock()
	for name, c := range d.couriers {
		if endpoints[name] != nil {
			continue
		}
		if len(c.entries) > 0 {
			d.log.Warn("a receiver is no longer configured; its notifications are dropped", "queue", name, "count", len(c.entries))
		}
		if c.cancel != nil {
			c.cancel()
		}
		changes, c.sending = append(changes, c.remove(0, len(c.entries))...), 0
		delete(d.couriers, name)
	}
	for name, e := range endpoints {
		d.courier(name).endpoint = e
		signal(d.couriers[name].wake)
	}
	d.mu.Unlock()

	d.journal.Write(changes...)
	signal(d.changed)
	return nil
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// Dispatch queues transitions. They are stored in one step with the changes of state
// that caused them, before any is sent: a crash then loses both or neither.
func (d *Dispatcher) Dispatch(transitions []alert.Transition, cause []state.Change) {
	d.storing.Lock()
	defer d.storing.Unlock()
	d.mu.Lock()
	for _, c := range d.couriers {
		var entries []entry
		for i := range transitions {
			if transitions[i].IsFor(c.endpoint.Name) {
				entries = append(entries, entry{d.staged + 1 + uint64(i), &transitions[i]})
			}
		}
		cause = append(cause, c.push(entries, c.endpoint.MaxQueue, c.endpoint.MaxQueue+maxAlerts)...)
	}
	d.staged += uint64(len(transitions))
	d.mu.Unlock()

	d.journal.Write(cause...)

	d.mu.Lock()
	defer d.mu.Unlock()
	if d.released != d.staged {
		d.released = d.staged
		for _, c := range d.couriers {
			signal(c.wake)
		}
	}
}

// Run delivers until ctx ends, and then for a short while what is still queued.
func (d *Dispatcher) Run(ctx context.Context) error {
	sending, abort := context.WithCancel(context.WithoutCancel(ctx))
	defer abort()
	var couriers sync.WaitGroup
	for {
		d.mu.Lock()
		for _, c := range d.couriers {
			if c.cancel == nil {
				var own context.Context
				own, c.cancel = context.WithCancel(sending)
				couriers.Go(func() { d.deliver(own, c, ctx.Done()) })
			}
		}
		d.mu.Unlock()
		select {
		case <-d.changed:
		case <-ctx.Done():
			defer time.AfterFunc(drainTimeout, abort).Stop()
			couriers.Wait()
			return nil
		}
	}
}
