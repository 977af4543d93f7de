# make             build everything
# make install     install under DESTDIR and PREFIX; runs `rsudo-grant setup` only to upgrade a set-up host
# make uninstall   undo `rsudo-grant setup`, then remove what was installed
# make demo        show rsudo at work in a throwaway host
# make shell       open a shell in a throwaway host
# make test        run every test; `make e2e T=NAME` runs matching end-to-end tests only
# make bench       measure speed against its targets

# Each is a package with a program of the same name and a src/cli.rs.
PROGRAMS = rsudo-grant rsudo rsudo-approve rsudo-server
# Helpers that no person runs, built by the package `rsudo`.
HELPERS = $(if $(filter rsudo,$(PROGRAMS)),rsudo-relay rsudo-mcp rsudo-write)
# The host side needs Linux-PAM and glibc. Without it, the libraries are neither built nor installed.
HOST_SIDE = $(filter rsudo-grant rsudo,$(PROGRAMS))
SERVER = $(filter rsudo-server,$(PROGRAMS))
UNITS = $(if $(HOST_SIDE),rsudo-watch.service) $(if $(SERVER),rsudo-server.service)
TMPFILES = $(if $(HOST_SIDE),rsudo) $(SERVER)

PREFIX ?= /usr
SYSCONFDIR ?= /etc
MULTIARCH := $(or $(shell $(CC) -print-multiarch 2>/dev/null),$(shell uname -m)-linux-gnu)
LIB := $(if $(wildcard /usr/lib/$(MULTIARCH)),lib/$(MULTIARCH),$(if $(wildcard /usr/lib64/security),lib64,lib))
LIBDIR ?= $(PREFIX)/$(LIB)

# The sudo that `make demo` and `make shell` use: sudo, sudo-rs-oldest or sudo-rs-newest.
HOST_SUDO ?= sudo

CARGO ?= cargo
# For the libraries inside sudo: one small, portable routine each for SHA-2 and Ed25519 instead of
# one for every processor. Frame pointers shrink the unwind tables.
MODULE_FLAGS = --cfg sha2_backend="soft" --cfg sha2_backend_soft="compact" \
	--cfg curve25519_dalek_backend="serial" -C force-frame-pointers=yes
PROFILE = release
TARGET = $(abspath $(or $(CARGO_TARGET_DIR),target))
CACHE = $(or $(RSUDO_CACHE),$(or $(XDG_CACHE_HOME),$(HOME)/.cache)/rsudo)
OUT = $(TARGET)$(if $(CROSS),/$(TRIPLE))/$(if $(filter dev,$(PROFILE)),debug,$(PROFILE))
MODULES = $(TARGET)$(if $(CROSS),/$(TRIPLE))/module
STAGE = $(OUT)/stage
BUILT = $(addprefix $(OUT)/,$(PROGRAMS) $(HELPERS) share) \
	$(if $(HOST_SIDE),$(addprefix $(MODULES)/,libpam_rsudo.so libnss_rsudo.so librsudo_stage2.so))
SELECT = $(addprefix -p ,$(PROGRAMS) xtask)
# $(call cargo-build,RUSTFLAGS). packaging/cross/cross.mk replaces both of these.
cargo-build = $(if $1,RUSTFLAGS='$(RUSTFLAGS) $1') $(CARGO) build
XTASK = $(OUT)/xtask
RUNNER = --config 'target."cfg(unix)".runner = ["$(CURDIR)/scripts/test-runner"]'

HOST_PACKAGES = gcc libc6-dev libpam0g-dev iproute2 mount openssh-client openssl passwd procps util-linux
# After Debian 13, pivot_root is a package further.
HOST_PACKAGES += $(if $(wildcard /sbin/pivot_root),,util-linux-extra)
TEST_PACKAGES = acl ansible-core binutils faketime gpg logrotate man-db pgbouncer postgresql strace

# Those that xtask writes man pages and completions for, whichever are built.
export RSUDO_PROGRAMS = rsudo-grant rsudo rsudo-approve rsudo-server rsudo-tray

# $(call put-manuals,PROGRAMS) and $(call remove-manuals,PROGRAMS)
put-manuals = set -e; for file in $$(scripts/manuals $(OUT)/share $1); do \
	scripts/put 0644 $(OUT)/share/$$file "$(DESTDIR)$(PREFIX)/share/$$file"; done
remove-manuals = set -e; for file in $$(scripts/manuals "$(DESTDIR)$(PREFIX)/share" $1); do \
	rm "$(DESTDIR)$(PREFIX)/share/$$file"; done

.PHONY: build install install-files uninstall stage host-packages test-packages \
	demo shell test test-build test-tools e2e bench lint lint-rust lint-rest clean
.NOTPARALLEL:

build:
ifneq ($(HOST_SIDE),)
	$(call cargo-build,$(MODULE_FLAGS)) --profile module -p pam_rsudo -p nss_rsudo
	@# By itself, so that what it asks of the shared crates stays out of the first stage.
	$(call cargo-build,$(MODULE_FLAGS)) --profile module -p rsudo-stage2
endif
	$(call cargo-build) --profile $(PROFILE) $(SELECT)
	@rm -rf $(OUT)/share
	$(XTASK) $(OUT)/share

# After `make && sudo make install`, root must not leave its own files in the caller's tree.
ALREADY_BUILT = $(if $(filter-out $(wildcard $(BUILT)),$(BUILT)),,$(filter 0,$(shell id -u)))

LDCONFIG = $(if $(DESTDIR),,$(if $(HOST_SIDE),ldconfig))
# As the packages do. If nothing has to change, the installer need not be allowed to run `setup`.
REWIRE = @[ ! -e /etc/sudoers.d/zz-rsudo ] || "$(PREFIX)/bin/rsudo-grant" setup --dry-run --json | \
	grep -q '"changed": *false' || "$(PREFIX)/bin/rsudo-grant" setup

install: $(if $(ALREADY_BUILT),,build) install-files
	$(LDCONFIG)
	$(if $(DESTDIR),,$(if $(filter rsudo-grant,$(PROGRAMS)),$(REWIRE)))

install-files:
ifneq ($(HOST_SIDE),)
	@scripts/put 0644 $(MODULES)/librsudo_stage2.so "$(DESTDIR)$(PREFIX)/libexec/rsudo/rsudo-stage2.so"
	@scripts/put 0644 $(MODULES)/libpam_rsudo.so "$(DESTDIR)$(LIBDIR)/security/pam_rsudo.so"
	@scripts/put 0644 $(MODULES)/libnss_rsudo.so "$(DESTDIR)$(LIBDIR)/libnss_rsudo.so.2"
	@scripts/put 0644 conf "$(DESTDIR)$(PREFIX)/share/doc/rsudo/examples"
	@scripts/put 0644 conf/logrotate "$(DESTDIR)$(SYSCONFDIR)/logrotate.d/rsudo"
endif
ifneq ($(SERVER),)
	@scripts/put 0644 conf/rsudo-server.sysusers "$(DESTDIR)$(PREFIX)/lib/sysusers.d/rsudo-server.conf"
	@scripts/put 0644 rsudo-server/proto/rsudo/v1/rsudo.proto "$(DESTDIR)$(PREFIX)/share/rsudo-server/rsudo/v1/rsudo.proto"
endif
	@set -e; for name in $(PROGRAMS); do \
		scripts/put 0755 $(OUT)/$$name "$(DESTDIR)$(PREFIX)/bin/$$name"; done
	@set -e; for name in $(HELPERS); do \
		scripts/put 0755 $(OUT)/$$name "$(DESTDIR)$(PREFIX)/libexec/rsudo/$$name"; done
	@$(call put-manuals,$(PROGRAMS))
	@set -e; for unit in $(UNITS); do \
		sed 's|=/usr/bin/rsudo|=$(PREFIX)/bin/rsudo|' conf/$$unit | \
		scripts/put 0644 /dev/stdin "$(DESTDIR)$(PREFIX)/lib/systemd/system/$$unit"; done
	@set -e; for name in $(TMPFILES); do \
		scripts/put 0644 conf/$$name.tmpfiles "$(DESTDIR)$(PREFIX)/lib/tmpfiles.d/$$name.conf"; done

# The undo comes first: sudo must never be left naming a module that is gone.
uninstall:
ifneq ($(HOST_SIDE),)
	$(if $(DESTDIR),,if [ -e "$(PREFIX)/bin/rsudo-grant" ]; then "$(PREFIX)/bin/rsudo-grant" setup --undo; fi)
	rm -f "$(DESTDIR)$(LIBDIR)/security/pam_rsudo.so" "$(DESTDIR)$(LIBDIR)/libnss_rsudo.so.2"
	rm -f "$(DESTDIR)$(SYSCONFDIR)/logrotate.d/rsudo"
	rm -rf "$(DESTDIR)$(PREFIX)/libexec/rsudo" "$(DESTDIR)$(PREFIX)/share/doc/rsudo"
endif
	at="$(DESTDIR)$(PREFIX)"; rm -f $(PROGRAMS:%="$$at"/bin/%) \
		$(UNITS:%="$$at"/lib/systemd/system/%) $(TMPFILES:%="$$at"/lib/tmpfiles.d/%.conf) \
		$(SERVER:%="$$at"/lib/sysusers.d/%.conf)
	$(if $(SERVER),rm -rf "$(DESTDIR)$(PREFIX)/share/rsudo-server")
	@$(call remove-manuals,$(PROGRAMS))
	$(LDCONFIG)

# What scripts/throwaway-host needs: rsudo as `make install` lays it out, and the three sudos.
# It is put together aside, so as not to disturb tests that are running.
stage: host-packages build
	@scripts/fetch-sudos $(STAGE)/sudos $(ONLY_SUDO)
	@mkdir -p $(STAGE)/scratch
	@set -e; work=$$(mktemp -d $(STAGE)/work.XXXXXX); trap 'rm -rf $$work' EXIT; \
		$(MAKE) -s install-files PROFILE=$(PROFILE) DESTDIR=$$work/new \
			PREFIX=/usr SYSCONFDIR=/etc LIBDIR=/usr/$(LIB); \
		[ ! -e $(STAGE)/root ] || mv $(STAGE)/root $$work/old; mv -T $$work/new $(STAGE)/root

host-packages:
	@scripts/install-packages $(HOST_PACKAGES)

test-packages:
	@scripts/install-packages $(HOST_PACKAGES) $(TEST_PACKAGES)

# The programs build several times faster unoptimised. The libraries are always the real thing.
demo shell test test-build e2e: PROFILE = dev

demo: ONLY_SUDO = $(HOST_SUDO)
demo shell: stage
	@scripts/throwaway-host $(STAGE) $(HOST_SUDO) -- /run/throwaway/scripts/$@

# Selecting what `cargo test` selects gives the same features, so nothing is compiled twice.
test test-build: SELECT = --workspace --bins --tests
test-build: stage
test-tools: test-packages

# Many tests mostly wait, so there is room for more of them than there are cores.
test: export RUST_TEST_THREADS ?= $(shell expr $$(nproc) + 1)
test: export CARGO_TEST = $(CARGO) test $(RUNNER) --workspace --no-fail-fast
test: test-tools test-build
	scripts/side-by-side "$$CARGO_TEST" 'make --keep-going -o build -o stage models e2e-packages e2e-ansible'

e2e: test-packages stage
	$(CARGO) test $(RUNNER) -p rsudo-tests --test e2e -- $(T)

bench: stage
	$(CARGO) bench $(RUNNER) -p rsudo-tests --bench speed -- $(T)
	$(if $(filter-out server,$(T)),,$(CARGO) bench -p rsudo-server --bench load)

lint: lint-rust lint-rest

lint-rust: host-packages
	$(CARGO) fmt --all --check
	$(CARGO) clippy --workspace --all-targets -- -D warnings

lint-rest:
	@scripts/install-packages shellcheck
	git grep -lzE --untracked '^#! ?/.*\b(ba)?sh\b' -- ':!*.rs' ':!*.md' | xargs -0 shellcheck --external-sources

clean:
	$(CARGO) clean

include $(if $(CROSS),packaging/cross/cross.mk)
include rsudo-server/dashboard/dashboard.mk
include editors/editors.mk
include rsudo-tray/tray.mk
include packaging/packaging.mk
include selinux/selinux.mk
include fuzz/fuzz.mk
include models/models.mk
include tests/ansible/ansible.mk
include tests/tests.mk
include tests/mcp/mcp.mk
include rsudo-server/server.mk
include tests/platforms/platforms.mk
