# Included when CROSS names another processor, as in `make deb CROSS=aarch64`. Needs Debian.

ifneq ($(CROSS),aarch64)
$(error CROSS can only be aarch64)
endif

TRIPLE = aarch64-unknown-linux-gnu
MULTIARCH = aarch64-linux-gnu
SYSROOT = $(CACHE)/sysroot-arm64
SELECT = $(addprefix -p ,$(PROGRAMS))
XTASK = $(CARGO) run --quiet -p xtask --
cargo-build = RUSTC=$$(scripts/rustc-for $(TRIPLE)) \
	RUSTFLAGS='$(strip $(RUSTFLAGS) -C linker=$(MULTIARCH)-gcc -C link-arg=--sysroot=$(SYSROOT) $1)' \
	$(CARGO) build --target $(TRIPLE)

export PKG_CONFIG_SYSROOT_DIR = $(SYSROOT)
export PKG_CONFIG_LIBDIR = $(SYSROOT)/usr/lib/$(MULTIARCH)/pkgconfig:$(SYSROOT)/usr/share/pkgconfig
# For packaging/build.
export CROSS SYSROOT
export DEB_HOST_ARCH = arm64
export STRIP = $(MULTIARCH)-strip

.PHONY: cross-tools
build tray: cross-tools
cross-tools:
	@scripts/install-packages gcc-$(MULTIARCH) libc6-dev-arm64-cross pkg-config
	@packaging/cross/sysroot $(SYSROOT) arm64 libpam0g-dev libgtk-4-dev
	@scripts/rustc-for $(TRIPLE) >/dev/null
