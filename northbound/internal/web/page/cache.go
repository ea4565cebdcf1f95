package page

import (
	"bytes"
	"crypto/rand"
	"net/http"
	"sync"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

// maxCachedResponses caps a responseCache. Past it, a new response is rendered for each request.
const maxCachedResponses = 256

// A responseCache holds the JSON responses that are valid until the next commit. It computes
// nothing until a browser asks, and then renders each response once.
type responseCache struct {
	etag string
	// snapshot takes the snapshot at its first call, and returns the same one afterwards.
	snapshot func() *snapshot

	mu        sync.Mutex
	responses map[cacheKey]response
}

// A cacheKey is a request's URL path, and the value of the one parameter that its route has.
type cacheKey struct{ path, parameter string }

// A response renders its body at the first call. Concurrent calls wait for that one.
type response func() ([]byte, error)

// A renderFunc renders the body of a response.
type renderFunc func(*snapshot) ([]byte, error)

func newResponseCache(t *tree.Tree) *responseCache {
	return &responseCache{
		etag:      `"` + rand.Text() + `"`,
		snapshot:  sync.OnceValue(func() *snapshot { return newSnapshot(t) }),
		responses: map[cacheKey]response{},
	}
}

// serve writes the response for the request's path and parameter, or 304 Not Modified if the
// browser has it. It calls render unless the response is cached.
func (c *responseCache) serve(w http.ResponseWriter, r *http.Request, parameter string, render renderFunc) {
	body, err := c.get(cacheKey{r.URL.Path, parameter}, render)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("ETag", c.etag)
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(body))
}

// get returns the body for key. It renders outside the lock, so that a slow response delays
// no other.
func (c *responseCache) get(key cacheKey, render renderFunc) ([]byte, error) {
	c.mu.Lock()
	body := c.responses[key]
	if body == nil {
		body = sync.OnceValues(func() ([]byte, error) { return render(c.snapshot()) })
		if len(c.responses) < maxCachedResponses {
			c.responses[key] = body
		}
	}
	c.mu.Unlock()
	return body()
}
