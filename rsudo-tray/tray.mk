# make tray            build the tray app, which needs GTK 4
# make install-tray    install it under DESTDIR and PREFIX; `make uninstall` removes it too
# make e2e-tray        run its end-to-end tests, or with T=NAME the matching ones

TRAY_BUILD_PACKAGES = libgtk-4-dev pkg-config
TRAY_TEST_PACKAGES = dbus-daemon dunst fonts-dejavu-core xdotool xvfb
TRAY_BUILT = $(OUT)/rsudo-tray $(OUT)/tray-share
TRAY_ALREADY_BUILT = \
	$(if $(filter-out $(wildcard $(TRAY_BUILT)),$(TRAY_BUILT)),,$(filter 0,$(shell id -u)))
AUTOSTART = $(DESTDIR)$(SYSCONFDIR)/xdg/autostart/rsudo-tray.desktop

.PHONY: tray install-tray uninstall-tray e2e-tray

tray:
	@pkg-config --atleast-version=4.6 gtk4 || { echo "The tray needs GTK 4.6 or later." \
		"On Debian or Ubuntu, install: $(TRAY_BUILD_PACKAGES)" >&2; exit 1; }
	RSUDO_PROGRAMS=rsudo-tray $(CARGO) build --profile $(PROFILE) -p rsudo-tray -p xtask
	@rm -rf $(OUT)/tray-share
	$(OUT)/xtask $(OUT)/tray-share

install-tray: $(if $(TRAY_ALREADY_BUILT),,tray)
	@scripts/put 0755 $(OUT)/rsudo-tray "$(DESTDIR)$(PREFIX)/bin/rsudo-tray"
	@scripts/put 0644 $(OUT)/tray-share "$(DESTDIR)$(PREFIX)/share"
	@scripts/put 0644 rsudo-tray/data/rsudo-tray.desktop \
		"$(DESTDIR)$(PREFIX)/share/applications/rsudo-tray.desktop"
	@scripts/put 0644 rsudo-tray/data/autostart.desktop "$(AUTOSTART)"

uninstall: uninstall-tray
uninstall-tray:
	at="$(DESTDIR)$(PREFIX)"; rm -f "$(AUTOSTART)" "$$at"/bin/rsudo-tray \
		"$$at"/share/applications/rsudo-tray.desktop "$$at"/share/man/man1/rsudo-tray.1 \
		"$$at"/share/bash-completion/completions/rsudo-tray \
		"$$at"/share/zsh/site-functions/_rsudo-tray \
		"$$at"/share/fish/vendor_completions.d/rsudo-tray.fish

# These take in the whole workspace, and so the tray. Without dbus-x11, apt would give GTK its
# session bus by installing systemd, which edits the machine's PAM files.
lint: HOST_PACKAGES += dbus-x11 $(TRAY_BUILD_PACKAGES)
test e2e-tray: TEST_PACKAGES += dbus-x11 $(TRAY_BUILD_PACKAGES) $(TRAY_TEST_PACKAGES)

# With the features of `make test`, so that the GTK bindings are compiled once.
e2e-tray: PROFILE = dev
e2e-tray: test-packages stage
	$(CARGO) test $(RUNNER) --workspace --test e2e_tray -- $(T)
