# shellcheck shell=bash
# What only the deb does.

test_the_host_package_asks_for_a_glibc_that_can_load_it_and_not_for_gtk() {
    local needs glibc
    add rsudo
    needs=$(dpkg-deb --field "$(package rsudo)" Depends)
    glibc=${needs#*libc6 (>= }
    if grep -q GLIBC_ABI_DT_RELR /usr/lib/*/security/pam_rsudo.so; then
        dpkg --compare-versions "${glibc%%)*}" ge 2.36
    fi
    [[ $needs != *gtk* ]]
    says libgtk-4 dpkg-deb --field "$(package rsudo-tray)" Depends
}

test_purging_leaves_nothing() {
    local before
    before=$(traces /etc /run /usr /var)
    add_with_a_grant_for_bob
    gpasswd --add carol rsudo
    dpkg --purge rsudo
    wiring_is_as_before
    sudo_works_as_before
    prints "$before" traces /etc /run /usr /var
    refuses '' grep rsudo /etc/passwd /etc/group
}

test_purging_spares_a_copy_that_was_installed_from_source() {
    add_with_a_grant_for_bob
    dpkg --remove rsudo
    dpkg-deb --extract "$(package rsudo)" /tmp/source
    cp -a /tmp/source/usr /
    rsudo-grant setup
    says 'files are kept' dpkg --purge rsudo
    refuses 'no grant' with_password bob id -u
}

test_a_failed_setup_fails_the_install_and_can_be_purged() {
    sed -i /includedir/d /etc/sudoers
    refuses 'does not include /etc/sudoers.d' add rsudo
    prints half-configured dpkg-query --show --showformat "\${db:Status-Status}" rsudo
    prints 0 with_password alice id -u
    dpkg --purge rsudo
    absent /usr/bin/rsudo-grant /var/lib/rsudo
}

# other_sudo NAME VERSION: makes /tmp/NAME.deb from the files in /tmp/NAME.
other_sudo() {
    install -D -m 0644 /dev/stdin "/tmp/$1/DEBIAN/control" <<END
Package: $1
Version: $2
Architecture: all
Maintainer: Nobody <nobody@example.org>
Conflicts: sudo
Replaces: sudo
Description: a sudo for a test
END
    dpkg-deb -Znone --build "/tmp/$1"
}

switch_to_sudo_rs() {
    mkdir /tmp/sudo-rs
    tar -C /tmp/sudo-rs -xf "$SUDOS/sudo-rs-oldest.tar"
    chmod 4755 /tmp/sudo-rs/usr/bin/sudo
    other_sudo sudo-rs 0.2.13
    # It does not know this setting, and would say so on every call.
    sed -i /mail_badpass/d /etc/sudoers
    SUDO_FORCE_REMOVE=yes dpkg --install /tmp/sudo-rs.deb
    says sudo-rs sudo --version
}

test_it_installs_and_goes_under_sudo_rs_alone() {
    switch_to_sudo_rs
    WIRING_BEFORE=$(wiring)
    add rsudo
    rsudo-grant enroll bob
    refuses 'no grant' with_password bob id -u
    rsudo-grant 30 --user bob
    prints 0 as bob sudo id -u
    others_get_in
    dpkg --purge rsudo
    prints "$WIRING_BEFORE" wiring
}

test_a_switch_to_sudo_rs_rewrites_the_rules() {
    add_with_a_grant_for_bob
    switch_to_sudo_rs
    says 'This host is sound' rsudo-grant check
    prints 0 as bob sudo id -u
}

add_with_bob_and_pack_a_newer_sudo() {
    install -D -m 0644 /etc/pam.d/sudo /tmp/sudo-ldap/etc/pam.d/sudo
    echo '# A newer version' >>/tmp/sudo-ldap/etc/pam.d/sudo
    cp -a --parents /usr/bin/sudo /usr/sbin/visudo /usr/libexec/sudo /tmp/sudo-ldap
    install -D -m 0644 <(echo /etc/pam.d/sudo) /tmp/sudo-ldap/DEBIAN/conffiles
    other_sudo sudo-ldap 1.9.99
    add rsudo
    rsudo-grant enroll bob
}

upgrade_sudo() { SUDO_FORCE_REMOVE=yes dpkg --force-confnew --install /tmp/sudo-ldap.deb; }

test_a_new_sudo_that_replaces_its_pam_file_is_wired_again() {
    add_with_bob_and_pack_a_newer_sudo
    upgrade_sudo
    says 'A newer version' cat /etc/pam.d/sudo
    refuses 'no grant' with_password bob id -u
    others_get_in
}

test_a_new_sudo_is_wired_again_even_if_the_configuration_is_broken() {
    add_with_bob_and_pack_a_newer_sudo
    echo '[policy' >/etc/rsudo.d/broken.toml
    refuses 'lines back into' upgrade_sudo
    refuses 'broken.toml' with_password bob id -u
    others_get_in
}

test_a_new_sudo_that_cannot_be_wired_loses_rsudos_rules() {
    add_with_bob_and_pack_a_newer_sudo
    rm /usr/lib/*/security/pam_rsudo.so
    refuses 'rules are removed' upgrade_sudo
    refuses 'not in the sudoers file' with_password bob id -u
    others_get_in
}
