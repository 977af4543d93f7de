# make selinux            compile the SELinux policy
# make install-selinux    install it; without DESTDIR, also load it and relabel rsudo's files
# make uninstall-selinux  undo that
# make test-selinux       try it, and the packages, in an enforcing guest; not part of `make test`

SELINUX_OUT = $(TARGET)/selinux
SELINUX_TOOLS = checkpolicy gawk m4 semodule-utils
SELINUX_MODULE = $(DESTDIR)$(PREFIX)/share/selinux/packages/rsudo.pp
SELINUX_RELABEL = restorecon -R -i /etc/rsudo /etc/rsudo.d /etc/rsudo-server /run/rsudo /run/rsudo-server \
	/var/lib/rsudo /var/lib/rsudo-server /var/log/rsudo /var/log/rsudo-server \
	"$(PREFIX)/bin/rsudo-server" "$(PREFIX)/libexec/rsudo"

.PHONY: selinux lint-selinux install-selinux uninstall-selinux test-selinux

selinux: $(SELINUX_OUT)/rsudo.pp

$(SELINUX_OUT)/rsudo.pp: $(addprefix selinux/,rsudo.te rsudo.if rsudo.fc compile)
	@scripts/install-packages $(SELINUX_TOOLS)
	selinux/compile $(SELINUX_OUT)

lint-rest: lint-selinux
lint-selinux:
	@scripts/install-packages $(SELINUX_TOOLS) selint shellcheck
	selinux/compile $(SELINUX_OUT) --lint
	shellcheck selinux/test/guest/*

install-selinux: selinux
	@scripts/put 0644 $(SELINUX_OUT)/rsudo.pp "$(SELINUX_MODULE)"
	$(if $(DESTDIR),,semodule --install "$(SELINUX_MODULE)" && $(SELINUX_RELABEL))

uninstall-selinux:
	$(if $(DESTDIR),,semodule --remove rsudo && $(SELINUX_RELABEL))
	rm -f "$(SELINUX_MODULE)"

# DEBS names a folder of packages that are already built.
test-selinux: $(if $(DEBS),,deb)
	@scripts/install-packages debian-archive-keyring e2fsprogs mmdebstrap
	scripts/as-root selinux/test/run "$(CACHE)/selinux" \
		$(foreach name,rsudo-selinux rsudo rsudo-server rsudo-approve,$(or $(DEBS),dist)/$(name)_*.deb)
