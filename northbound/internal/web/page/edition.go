package page

import (
	"bytes"
	"crypto/rand"
	"net/http"
	"sync"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/tree"
)

// maxAnswers caps the answers that an edition keeps. Later ones are not shared.
const maxAnswers = 256

// An edition is the page's data between two commits. It computes nothing until
// a browser asks, and then each answer once.
type edition struct {
	etag  string
	index func() *index

	mu      sync.Mutex
	answers map[question]func() ([]byte, error)
}

type question struct{ route, argument string }

func newEdition(t *tree.Tree) *edition {
	return &edition{
		etag:    `"` + rand.Text() + `"`,
		index:   sync.OnceValue(func() *index { return newIndex(t) }),
		answers: map[question]func() ([]byte, error){},
	}
}

func (e *edition) serve(w http.ResponseWriter, r *http.Request, argument string, compute func(*index) ([]byte, error)) {
	q := question{r.URL.Path, argument}
	e.mu.Lock()
	answer := e.answers[q]
	if answer == nil {
		answer = sync.OnceValues(func() ([]byte, error) { return compute(e.index()) })
		if len(e.answers) < maxAnswers {
			e.answers[q] = answer
		}
	}
	e.mu.Unlock()

	body, err := answer()
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("ETag", e.etag)
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(body))
}
