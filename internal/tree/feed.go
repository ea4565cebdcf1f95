package tree

// A Feed is a position in the linked list of commits. It keeps every later commit in memory, so a reader must keep
// advancing, and must coalesce the changes that it cannot forward.
type Feed struct {
	ready  chan struct{} // closed once commit and next may be read
	commit Commit
	next   *Feed
}

func newFeed() *Feed { return &Feed{ready: make(chan struct{})} }

// Ready returns a channel that is closed once Next would not block.
func (f *Feed) Ready() <-chan struct{} { return f.ready }

// Next waits for the commit at this position, and returns it with the next position.
func (f *Feed) Next() (Commit, *Feed) {
	<-f.ready
	return f.commit, f.next
}

// appendToFeed adds a commit to the feed, and wakes the readers unless Hold is in effect. The caller holds t.mu.
func (t *Tree) appendToFeed(commit Commit) {
	feed := t.tail
	t.tail = newFeed()
	feed.commit = commit
	feed.next = t.tail
	if t.firstHeld == nil {
		close(feed.ready)
	}
}

// Hold withholds new commits from the feed's readers until release is called, so that more urgent work gets the CPUs
// first. Holds must not overlap.
func (t *Tree) Hold() (release func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.firstHeld = t.tail
	return func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		for feed := t.firstHeld; feed != t.tail; feed = feed.next {
			close(feed.ready)
		}
		t.firstHeld = nil
	}
}
