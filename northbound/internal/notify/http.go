package notify

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/ioam-gateway/ioam-gateway/internal/secret"
)

// errRefused means that the same request would fail again.
var errRefused = errors.New("the receiver refuses the content")

// post sends body as JSON to the endpoint's URL, which it ends with suffix.
func post[T webhookBody | []postableAlert](ctx context.Context, e *endpoint, suffix string, body T) error {
	target, err := e.ParseURL(e.url)
	if err != nil {
		return err
	}
	if !strings.HasSuffix(target.Path, suffix) {
		target = target.JoinPath(suffix)
	}
	content, err := json.Marshal(body)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, target.String(), bytes.NewReader(content))
	if err != nil {
		return secret.WithoutURL(err)
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "ioam-gateway")
	for name, text := range e.Headers {
		value, err := secret.Expand(text)
		if err != nil {
			return fmt.Errorf("header %s: %w", name, err)
		}
		request.Header.Set(name, value)
	}
	request.Host = cmp.Or(request.Header.Get("Host"), request.Host) // net/http ignores the header
	response, err := e.client.Do(request)
	if err != nil {
		return secret.WithoutURL(err)
	}
	defer response.Body.Close()
	_, _ = io.CopyN(io.Discard, response.Body, 64<<10) // so that the connection can be used again

	// Other statuses, such as 401 and 404, can be mended, and the alerts must wait.
	switch code := response.StatusCode; {
	case code/100 == 2:
		return nil
	case code == http.StatusBadRequest, code == http.StatusRequestEntityTooLarge, code == http.StatusUnprocessableEntity:
		return fmt.Errorf("%w: status %d", errRefused, code)
	default:
		return fmt.Errorf("the receiver answered with status %d", code)
	}
}
