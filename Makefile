PREFIX ?= /usr/local
VERSION := $(shell sed -n 's/^const release = "\(.*\)"/\1/p' cmd/torrentfs/version.go)
PROGRAM := bin/torrentfs
# The program that `install` copies. `dist` names one for another architecture.
INSTALLED := $(PROGRAM)
ROOT = $(DESTDIR)$(PREFIX)
ZSHDIR := share/zsh/site-functions
UNITS := torrentfs@.service torrentfs-serve@.service torrentfs-scrub@.service torrentfs-scrub@.timer

# One configuration for everything, so that each package is compiled once. The last three
# tags keep C code out even with cgo, which the race detector needs.
export CGO_ENABLED := 0
export GOFLAGS += -tags=urfave_cli_no_docs,disable_libutp,nosqlite,noboltdb
BUILD := go build -trimpath
GENERATOR := verify/internal/lanes/gen

# Tools are run by version, which keeps them out of go.mod.
LINT := go run github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
NFPM := go run github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0
SUMMARY := go run gotest.tools/gotestsum@v1.13.0
APIDIFF := go run golang.org/x/exp/cmd/apidiff@v0.0.0-20261211212107-2c960c75c82f
LINTFLAGS := run --allow-parallel-runners --config $(CURDIR)/.ci/golangci.yml

.PHONY: build demo test lint cross api record-api generate bench install dist clean

build:
	$(BUILD) -o $(PROGRAM) ./cmd/torrentfs

demo: build
	@sh integration/demo/run.sh "$(CURDIR)/$(PROGRAM)"

# The summary at the end names each test that was skipped, and why.
test:
	go test -count=1 -vet=off -tags purego ./verify/internal/lanes
	$(SUMMARY) --format-hide-empty-pkg --raw-command -- \
		env CGO_ENABLED=$(if $(filter -race,$(TESTFLAGS)),1,0) go test -json -count=1 -vet=off $(TESTFLAGS) ./...

# The linter includes go vet.
lint:
	$(LINT) $(LINTFLAGS) ./...
	cd $(GENERATOR) && $(LINT) $(LINTFLAGS)

cross:
	go run ./internal/typecheck ./cmd/torrentfs linux/arm64 darwin/arm64 freebsd/amd64

# Fails if anything that the last release exported has changed or gone.
api:
	@changes=$$($(APIDIFF) -m -incompatible .ci/released.api $$(go list -m) 2>&1) && \
		! printf '%s' "$$changes" | grep -q '^- ' || { printf '%s\n' "$$changes" | grep -v '^Ignoring internal'; exit 1; }

# Run this at a release.
record-api:
	GOFLAGS="$(GOFLAGS) -trimpath" $(APIDIFF) -m -w .ci/released.api $$(go list -m)

generate:
	go generate ./verify/internal/lanes

bench: build
	go run ./integration/bench $(BENCHFLAGS) "$(CURDIR)/$(PROGRAM)"

# sudo's PATH often lacks Go; then this takes what `make` has built.
install: $(if $(shell command -v go),build,$(PROGRAM))
	umask 022 && mkdir -p "$(ROOT)/bin" "$(ROOT)/lib/systemd/system" "$(ROOT)/share/doc/torrentfs/docs" "$(ROOT)/share/man/man1" \
		"$(ROOT)/share/bash-completion/completions" "$(ROOT)/share/fish/vendor_completions.d" "$(ROOT)/$(ZSHDIR)"
	install -m 755 $(INSTALLED) "$(ROOT)/bin/torrentfs"
	install -m 644 README.md "$(ROOT)/share/doc/torrentfs"
	install -m 644 docs/*.md "$(ROOT)/share/doc/torrentfs/docs"
	umask 022 && $(PROGRAM) generate man | gzip -9n >"$(ROOT)/share/man/man1/torrentfs.1.gz"
	umask 022 && $(PROGRAM) generate bash >"$(ROOT)/share/bash-completion/completions/torrentfs"
	umask 022 && $(PROGRAM) generate zsh >"$(ROOT)/$(ZSHDIR)/_torrentfs"
	umask 022 && $(PROGRAM) generate fish >"$(ROOT)/share/fish/vendor_completions.d/torrentfs.fish"
	umask 022 && for unit in $(UNITS); do \
		sed 's|@PREFIX@|$(PREFIX)|' "cmd/torrentfs/packaging/$$unit" >"$(ROOT)/lib/systemd/system/$$unit" || exit; done

dist: dist-amd64 dist-arm64
	cd dist && sha256sum *.tar.gz *.deb >SHA256SUMS

dist-%: build
	rm -rf dist/work
	GOOS=linux GOARCH=$* $(BUILD) -ldflags=-s -o dist/work/torrentfs ./cmd/torrentfs
	GOOS=linux GOARCH=$* sh cmd/torrentfs/packaging/licences.sh ./cmd/torrentfs >dist/work/copyright
	$(MAKE) -s install INSTALLED=dist/work/torrentfs DESTDIR=dist/work/tar PREFIX=/usr/local
	install -m 644 dist/work/copyright dist/work/tar/usr/local/share/doc/torrentfs
	tar czf dist/torrentfs-$(VERSION)-linux-$*.tar.gz --owner=0 --group=0 -C dist/work/tar/usr/local bin lib share
	$(MAKE) -s install INSTALLED=dist/work/torrentfs DESTDIR=dist/work/deb PREFIX=/usr ZSHDIR=share/zsh/vendor-completions
	install -m 644 dist/work/copyright dist/work/deb/usr/share/doc/torrentfs
	ARCH=$* VERSION=$(VERSION) $(NFPM) package --config cmd/torrentfs/packaging/nfpm.yaml --packager deb --target dist
	rm -rf dist/work

.NOTPARALLEL:

clean:
	rm -rf bin dist
