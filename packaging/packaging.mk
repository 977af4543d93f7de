# make deb, make rpm   put the packages in dist/; PACKAGES="rsudo rsudo-server" needs no GTK
#                      CROSS=aarch64 makes them for that processor
# make dist            put a source archive and the Arch, Alpine and Homebrew recipes in dist/
# make crates          package each crate as a registry would get it, and build it from there
# make lint-packages   make the debs, and run lintian on them
# make e2e-packages    install, use, upgrade and remove them in a clean root; T=NAME picks tests

# The SELinux module is written for the reference policy, which Debian has and Fedora does not.
PACKAGES = rsudo rsudo-server rsudo-approve rsudo-tray $(if $(wildcard /etc/debian_version),rsudo-selinux)
DIST = dist
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
# Raise it to upgrade a host to another build of the same version.
REVISION = 1
MAINTAINER = The rsudo contributors <rsudo@example.org>
COMPRESSION = $(if $(filter dev,$(PROFILE)),fast,best)

pack = VERSION='$(VERSION)' REVISION='$1' MAINTAINER="$(MAINTAINER)" PROFILE=$(PROFILE) \
	CARGO='$(CARGO)' TRIPLE=$(TRIPLE) MULTIARCH=$(MULTIARCH) COMPRESSION=$(COMPRESSION) packaging/build
TRIPLE ?= $(shell rustc --print host-tuple)
WITH_SELINUX = $(if $(filter rsudo-selinux,$(PACKAGES)),selinux)
WITH_TRAY = $(filter rsudo-tray,$(PACKAGES))
deb_TOOLS = binutils dpkg-dev
rpm_TOOLS = binutils rpm

.PHONY: deb rpm dist deb-tools rpm-tools lint-licences lint-packages e2e-packages crates

deb rpm: %: %-tools build $(if $(WITH_TRAY),tray) $(WITH_SELINUX)
	@$(call pack,$(REVISION)) $@ "$(DIST)" $(PACKAGES)

deb-tools rpm-tools: %-tools:
	@scripts/install-packages gcc libc6-dev libpam0g-dev python3 $($*_TOOLS) \
		$(if $(WITH_TRAY),$(if $(CROSS),,dbus-x11 $(TRAY_BUILD_PACKAGES)))

lint-rest: lint-licences
lint-licences:
	@scripts/install-packages mypy pyflakes3
	pyflakes3 packaging/licences
	mypy --strict --cache-dir=/dev/null packaging/licences

lint-packages: deb
	@scripts/install-packages lintian
	lintian --fail-on error $(PACKAGES:%="$(DIST)"/%_$(VERSION)-$(REVISION)_*.deb)

dist:
	@packaging/source-archive "$(DIST)" $(VERSION)

crates: host-packages deb-tools
	$(CARGO) package --workspace --locked

# From the programs that `make test` builds, so that nothing is compiled twice.
test-tools: deb-tools rpm-tools
e2e-packages: PROFILE = dev
e2e-packages: COMPRESSION = none
e2e-packages: SELECT = --workspace --bins --tests
e2e-packages: deb-tools rpm-tools stage $(WITH_SELINUX)
	@set -e; work=$$(mktemp -d); trap 'rm -rf $$work' EXIT; \
		for format in deb rpm; do \
			$(call pack,1) $$format $$work $(PACKAGES); \
			$(call pack,2) $$format $$work rsudo rsudo-server; \
		done >/dev/null; \
		tests/packages/run $$work $(STAGE)/sudos $(T)
