package notify

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/ioam-gateway/ioam-gateway/internal/secret"
)

// maxDiscardSize is how much of a response's body is read so that its connection can be reused.
const maxDiscardSize = 64 << 10

func newHTTPClient(tlsConfig *tls.Config) *http.Client {
	return &http.Client{
		Transport: &http.Transport{
			Proxy:           http.ProxyFromEnvironment,
			TLSClientConfig: tlsConfig,
			IdleConnTimeout: time.Minute,
		},
		// Following a redirect would turn the POST into a GET, and lose the alerts.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// post sends body as JSON to the endpoint's URL. It appends pathSuffix to the URL's path,
// unless the path already ends with it. Errors omit the URL, which may contain a secret.
func post[T webhookBody | []postableAlert](ctx context.Context, e *endpoint, pathSuffix string, body T) error {
	target, err := e.ParseURL(e.url)
	if err != nil {
		return err
	}
	if !strings.HasSuffix(target.Path, pathSuffix) {
		target = target.JoinPath(pathSuffix)
	}
	content, err := json.Marshal(body)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, target.String(), bytes.NewReader(content))
	if err != nil {
		return secret.WithoutURL(err)
	}
	if err := e.setHeaders(request); err != nil {
		return err
	}
	response, err := e.client.Do(request)
	if err != nil {
		return secret.WithoutURL(err)
	}
	defer response.Body.Close()
	_, _ = io.CopyN(io.Discard, response.Body, maxDiscardSize)
	return checkStatus(response.StatusCode)
}

// setHeaders sets the default headers, and then the receiver's with their secrets expanded.
func (e *endpoint) setHeaders(request *http.Request) error {
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "ioam-gateway")
	for name, text := range e.Headers {
		value, err := secret.Expand(text)
		if err != nil {
			return fmt.Errorf("header %s: %w", name, err)
		}
		request.Header.Set(name, value)
	}
	request.Host = cmp.Or(request.Header.Get("Host"), request.Host) // net/http ignores the Host header
	return nil
}

// checkStatus returns an error unless code is a success. Only a status that blames the
// content wraps errRefused. An operator can fix the cause of any other, such as 401 or 404,
// so the transitions must stay queued.
func checkStatus(code int) error {
	if code/100 == 2 {
		return nil
	}
	switch code {
	case http.StatusBadRequest, http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity:
		return fmt.Errorf("%w: status %d", errRefused, code)
	default:
		return fmt.Errorf("the receiver answered with status %d", code)
	}
}
