# make tray            build the tray app, which needs GTK 4
# make install-tray    install it under DESTDIR and PREFIX; `make uninstall` removes it too
# make e2e-tray        run its end-to-end tests, or with T=NAME the matching ones

TRAY_BUILD_PACKAGES = libgtk-4-dev pkg-config
TRAY_TEST_PACKAGES = dbus-daemon dunst fonts-dejavu-core xclip xdotool xvfb
TRAY_BUILT = $(OUT)/rsudo-tray $(OUT)/share/man/man1/rsudo-tray.1
TRAY_ALREADY_BUILT = \
	$(if $(filter-out $(wildcard $(TRAY_BUILT)),$(TRAY_BUILT)),,$(filter 0,$(shell id -u)))
AUTOSTART = $(DESTDIR)$(SYSCONFDIR)/xdg/autostart/rsudo-tray.desktop

.PHONY: tray install-tray install-tray-files uninstall-tray e2e-tray

tray:
	@pkg-config --atleast-version=4.6 gtk4 || { echo "The tray needs GTK 4.6 or later." \
		"On Debian or Ubuntu, install: $(TRAY_BUILD_PACKAGES)" >&2; exit 1; }
	$(call cargo-build) --profile $(PROFILE) -p rsudo-tray $(if $(CROSS),,-p xtask)
	$(XTASK) $(OUT)/share

install-tray: $(if $(TRAY_ALREADY_BUILT),,tray) install-tray-files

install-tray-files:
	@scripts/put 0755 $(OUT)/rsudo-tray "$(DESTDIR)$(PREFIX)/bin/rsudo-tray"
	@$(call put-manuals,rsudo-tray)
	@scripts/put 0644 rsudo-tray/data/rsudo-tray.desktop \
		"$(DESTDIR)$(PREFIX)/share/applications/rsudo-tray.desktop"
	@scripts/put 0644 rsudo-tray/data/autostart.desktop "$(AUTOSTART)"

uninstall: uninstall-tray
uninstall-tray:
	at="$(DESTDIR)$(PREFIX)"; rm -f "$(AUTOSTART)" "$$at"/bin/rsudo-tray \
		"$$at"/share/applications/rsudo-tray.desktop
	@$(call remove-manuals,rsudo-tray)

# These take in the whole workspace, and so the tray. Without dbus-x11, apt would give GTK its
# session bus by installing systemd, which edits the machine's PAM files.
lint-rust test-build: HOST_PACKAGES += dbus-x11 $(TRAY_BUILD_PACKAGES)
test test-tools e2e-tray: TEST_PACKAGES += dbus-x11 $(TRAY_BUILD_PACKAGES) $(TRAY_TEST_PACKAGES)

# With the features of `make test`, so that the GTK bindings are compiled once.
e2e-tray: PROFILE = dev
e2e-tray: test-packages stage
	$(CARGO) test $(RUNNER) --workspace --test e2e_tray -- $(T)
