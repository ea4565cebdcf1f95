package core

import (
	"bytes"
	"encoding/json"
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
			c.shared = document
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
// in between. fetch is given the core's own document, if that defines anything, to put
// back where hubs have lost theirs.
func (c *Core) AdoptSet(fetch func(own []byte) (document []byte, revision uint64, err error)) error {
	c.configuring.Lock()
	defer c.configuring.Unlock()
	var own []byte
	if len(c.set.Policies)+len(c.set.Views) > 0 {
		own, _ = json.Marshal(c.set) // strings and numbers cannot fail
	}
	text, revision, err := fetch(own)
	if err != nil {
		return err
	}
	// A bucket that was made anew uses its revisions again, so only the text can tell.
	if c.revision = revision; len(text) == 0 || bytes.Equal(text, c.shared) {
		return nil
	}
	c.shared = text
	var set document
	if err := set.parse(text); err != nil {
		c.log.Error("the fleet's configuration cannot be read; the earlier one stays in force", "error", err)
		return nil
	}
	c.keepCopy(text)
	c.set = set
	return c.enact(time.Now())
}
