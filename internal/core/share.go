package core

import (
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/state"
)

func (c *Core) saveLocally(document []byte, revision uint64) (uint64, error) {
	return revision, c.store.Write(state.Change{Bucket: bucket, Key: documentKey, Value: document})
}

// ShareSet has what Set defines saved through save, where all hubs find it. save fails
// unless the revision is the latest, and returns the next.
func (c *Core) ShareSet(save func(document []byte, revision uint64) (uint64, error)) {
	c.save = func(document []byte, revision uint64) (uint64, error) {
		revision, err := save(document, revision)
		if err == nil {
			c.keepCopy(document)
		}
		return revision, err
	}
}

// keepCopy lets a hub that starts without its broker know its policies. It would else
// take them for removed, and end their alerts.
func (c *Core) keepCopy(document []byte) {
	if _, err := c.saveLocally(document, 0); err != nil {
		c.log.Warn("cannot keep a copy of the fleet's configuration", "error", err)
	}
}

// AdoptSet puts in force what fetch returns, unless that is known already. No Set runs
// in between. With no document, what is in force stays.
func (c *Core) AdoptSet(fetch func() (document []byte, revision uint64, err error)) error {
	c.configuring.Lock()
	defer c.configuring.Unlock()
	text, revision, err := fetch()
	if err != nil || revision == c.revision {
		return err
	}
	if c.revision = revision; len(text) == 0 {
		return nil
	}
	var set document
	if err := set.parse(text); err != nil {
		c.log.Error("the fleet's configuration cannot be read; the earlier one stays in force", "error", err)
		return nil
	}
	c.keepCopy(text)
	c.set = set
	return c.enact(time.Now())
}
