# The .deb and the .rpm. deploy/release runs nfpm in a folder with one target's files.
name: ioam-gateway
arch: ${GOARCH}
version: ${VERSION}
section: net
maintainer: The IOAM Gateway project
license: Apache-2.0
description: |
  Telemetry gateway for IOAM and IPFIX delay measurements
  Turns routers' on-path measurements into one YANG tree, serves it over gNMI,
  and raises alerts that name the hop at fault.

contents:
  - {src: gateway, dst: /usr/bin/gateway, file_info: {mode: 0755}}
  - {src: deploy/package/ioam-gateway.service, dst: /usr/lib/systemd/system/ioam-gateway.service}
  - {src: deploy/package/sysusers.conf, dst: /usr/lib/sysusers.d/ioam-gateway.conf}
  - {dst: /etc/ioam-gateway, type: dir}
  - {src: deploy/gateway.yaml, dst: /etc/ioam-gateway/gateway.yaml, type: config|noreplace}
  - {src: yang/ioam-gateway.yang, dst: /usr/share/yang/modules/ioam-gateway/ioam-gateway.yang}

  - {src: completions/gateway.bash, dst: /usr/share/bash-completion/completions/gateway}
  - {src: completions/gateway.fish, dst: /usr/share/fish/vendor_completions.d/gateway.fish}
  - {src: completions/gateway.zsh, dst: /usr/share/zsh/vendor-completions/_gateway, packager: deb}
  - {src: completions/gateway.zsh, dst: /usr/share/zsh/site-functions/_gateway, packager: rpm}

  - {src: README.md, dst: /usr/share/doc/ioam-gateway/README.md}
  - {src: docs, dst: /usr/share/doc/ioam-gateway/docs, type: tree}
  - {src: deploy/*.*, dst: /usr/share/doc/ioam-gateway/deploy/}
  - {src: LICENSE, dst: /usr/share/doc/ioam-gateway/copyright, packager: deb}
  - {src: LICENSE, dst: /usr/share/licenses/ioam-gateway/LICENSE, type: license, packager: rpm}

scripts:
  postinstall: deploy/package/postinstall
  preremove: deploy/package/preremove
