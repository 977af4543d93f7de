# Too slow for `make test`. With PROFILE=dev, all of them use the unoptimised programs.
# The platforms table in docs/reference/installing.md says which have been run.
# make test-debian      the end-to-end suite in Debian 13 and unstable, and with sudo-rs and uutils
# make test-aarch64     cross-build the packages, and use them in an emulated arm64 guest
# make test-containers  build and run the server's image, with a development container as its host
# make test-upgrade     upgrade a host and a server that are in use from the last release
# make check-macos      type-check for macOS what an approver or a server there needs

DEBIAN_RUNS = test-trixie test-sid test-sid-rust
DEBIAN_TOOLS = $(HOST_PACKAGES) acl ansible-core binutils curl faketime gpg libpcre2-8-0 libzstd1 \
	login logrotate make man-db perl python3 strace util-linux-extra xz-utils zbar-tools
RELEASED = 06b1680
PLATFORM_DEBS = $(OUT)/debs

.PHONY: test-debian $(DEBIAN_RUNS) test-aarch64 test-containers test-upgrade check-macos platform-debs

test-debian: $(DEBIAN_RUNS)

# $(call e2e-in,RELEASE FLAVOUR,OTHER_SUDOS). What a browser or an editor does is not the host's affair.
e2e-in = RSUDO_TEST_TOOLS='$(DEBIAN_TOOLS)' $(CARGO) test --workspace --test e2e \
	--config 'target."cfg(unix)".runner = [$(foreach word,$(CURDIR)/tests/platforms/debian $1 $(STAGE),"$(word)",)]' \
	-- $(foreach name,dashboard:: editors:: $2,--skip $(name)) $(T)

$(DEBIAN_RUNS): PROFILE = dev
$(DEBIAN_RUNS): SELECT = --workspace --bins --tests
test-trixie test-sid: test-%: test-build services mcp-stage
	$(call e2e-in,$* sudo,::sudo_rs_)
test-sid-rust: test-build services mcp-stage
	$(call e2e-in,sid rust,::sudo_rs_oldest) $(if $(T),,::sudo_rs_newest)

platform-debs:
	rm -rf $(PLATFORM_DEBS)
	$(MAKE) deb DIST=$(PLATFORM_DEBS) $(if $(CROSS),,PACKAGES='rsudo rsudo-server rsudo-approve')

test-aarch64:
ifeq ($(CROSS),)
	$(MAKE) $@ CROSS=aarch64
else
	$(MAKE) platform-debs
	@scripts/install-packages debian-archive-keyring debootstrap e2fsprogs mmdebstrap
	scripts/as-root tests/platforms/aarch64/run "$(CACHE)/aarch64" $(PLATFORM_DEBS)
endif

test-containers: platform-debs
	@scripts/install-packages buildah crun curl debian-archive-keyring iproute2 mmdebstrap openssh-client podman
	$(CARGO) fetch --locked
	scripts/as-root tests/platforms/containers "$(CACHE)/containers" $(PLATFORM_DEBS) $(PROFILE) \
		"$$(rustc --print sysroot)" "$${CARGO_HOME:-$$HOME/.cargo}/registry"

$(TARGET)/$(RELEASED)/debs:
	mkdir -p $(@D)
	git archive $(RELEASED) | tar -C $(@D) -x
	MAKEFLAGS= $(MAKE) -C $(@D) deb CARGO_TARGET_DIR=$(@D)/target PROFILE=dev REVISION=0 DIST=dist \
		PACKAGES='rsudo rsudo-server rsudo-approve'
	mv $(@D)/dist $@

test-upgrade: $(TARGET)/$(RELEASED)/debs platform-debs
	cp $</*.deb $(PLATFORM_DEBS)
	scripts/clean-root --with 'curl openssh-client procps' --share . --share $(PLATFORM_DEBS) -- \
		$(CURDIR)/tests/platforms/upgrade $(PLATFORM_DEBS)

check-macos:
	CARGO='$(CARGO)' tests/platforms/macos
