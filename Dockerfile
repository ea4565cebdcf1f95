FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH VERSION
RUN CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH go build -trimpath -o /out/gateway \
      -ldflags "-s -w -X $(go list -m)/internal/app.release=$VERSION" ./cmd/gateway \
 && mkdir -p /out/state/ioam-gateway

FROM scratch
# The authorities are for receivers that use TLS.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /src/LICENSE /out/gateway /
COPY --from=build --chown=65532:65532 /out/state /var/lib
USER 65532:65532
ENV XDG_STATE_HOME=/var/lib
VOLUME /var/lib/ioam-gateway
EXPOSE 4739/udp 4739/tcp 9339/tcp 8080/tcp
ENTRYPOINT ["/gateway"]
CMD ["serve", "--ipfix", ":4739"]
