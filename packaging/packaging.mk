# make deb, make rpm   put the packages in dist/; PACKAGES="rsudo rsudo-server" needs no GTK
# make dist            put a source archive and the Arch, Alpine and Homebrew recipes in dist/
# make lint-packages   make the debs, and run lintian on them
# make e2e-packages    install, use, upgrade and remove them in a clean root; T=NAME picks tests

PACKAGES = rsudo rsudo-server rsudo-approve rsudo-tray
DIST = dist
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
# Raise it to upgrade a host to another build of the same version.
REVISION = 1
MAINTAINER = The rsudo contributors <rsudo@example.org>
COMPRESSION = $(if $(filter dev,$(PROFILE)),fast,best)

pack = VERSION='$(VERSION)' REVISION='$1' MAINTAINER="$(MAINTAINER)" PROFILE=$(PROFILE) \
	MULTIARCH=$(MULTIARCH) COMPRESSION=$(COMPRESSION) packaging/build
WITH_TRAY = $(filter rsudo-tray,$(PACKAGES))
deb_TOOLS = binutils dpkg-dev
rpm_TOOLS = binutils rpm

.PHONY: deb rpm dist deb-tools rpm-tools lint-packages e2e-packages

deb rpm: %: %-tools build $(if $(WITH_TRAY),tray)
	@$(call pack,$(REVISION)) $@ "$(DIST)" $(PACKAGES)

deb-tools rpm-tools: %-tools:
	@scripts/install-packages gcc libc6-dev libpam0g-dev $($*_TOOLS) \
		$(if $(WITH_TRAY),dbus-x11 $(TRAY_BUILD_PACKAGES))

lint-packages: deb
	@scripts/install-packages lintian
	lintian --fail-on error $(PACKAGES:%="$(DIST)"/%_$(VERSION)-$(REVISION)_*.deb)

dist:
	@packaging/source-archive "$(DIST)" $(VERSION)

# From the programs that `make test` builds, so that nothing is compiled twice.
test-tools: deb-tools rpm-tools
e2e-packages: PROFILE = dev
e2e-packages: COMPRESSION = none
e2e-packages: SELECT = --workspace --bins --tests
e2e-packages: deb-tools rpm-tools stage
	@set -e; work=$$(mktemp -d); trap 'rm -rf $$work' EXIT; \
		for format in deb rpm; do \
			$(call pack,1) $$format $$work $(PACKAGES); \
			$(call pack,2) $$format $$work rsudo rsudo-server; \
		done >/dev/null; \
		tests/packages/run $$work $(STAGE)/sudos $(T)
