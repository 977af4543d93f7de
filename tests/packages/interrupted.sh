# shellcheck shell=bash
# dpkg and its scripts are killed outright, as by a power cut.

# killed_at FILE ARGUMENT...: dpkg dies as it is about to put its new FILE in place.
killed_at() {
    refuses 'killed by SIGKILL' strace -P "$1.dpkg-new" -e trace=/^rename -e inject=/^rename:signal=KILL \
        dpkg "${@:2}"
}

# killed_in TOOL ARGUMENT...: dpkg and all that it started die when setup calls TOOL.
killed_in() {
    shim "$1" 'touch /tmp/killed; kill -KILL 0'
    refuses '' setsid --wait dpkg "${@:2}"
    rm /tmp/killed "/usr/local/sbin/$1"
}

test_an_install_killed_while_unpacking_changes_nothing_and_can_be_repeated() {
    killed_at /usr/libexec/rsudo/rsudo-relay --install "$(package rsudo)"
    wiring_is_as_before
    sudo_works_as_before
    add_with_a_grant_for_bob
}

test_an_install_killed_in_setup_can_be_finished() {
    killed_in useradd --install "$(package rsudo)"
    sudo_works_as_before
    says rsudo dpkg --audit
    dpkg --configure --pending
    says 'This host is sound' rsudo-grant check
}

test_an_upgrade_killed_while_unpacking_keeps_grants_working() {
    add_with_a_grant_for_bob
    killed_at /usr/libexec/rsudo/rsudo-relay --install "$(package rsudo 2)"
    prints 0 as bob sudo -n id -u
    others_get_in
    add rsudo 2
    prints 0 as bob sudo -n id -u
    says 'This host is sound' rsudo-grant check
}

test_an_upgrade_that_was_only_unpacked_can_be_removed() {
    add_with_a_grant_for_bob
    dpkg --unpack "$(package rsudo 2)"
    prints 0 as bob sudo -n id -u
    dpkg --remove rsudo
    wiring_is_as_before
    sudo_works_as_before
    absent /usr/libexec/rsudo
}

test_a_removal_that_is_killed_can_be_repeated() {
    add_with_a_grant_for_bob
    killed_in userdel --remove rsudo
    sudo_works_as_before
    dpkg --purge rsudo
    wiring_is_as_before
    refuses '' getent passwd rsudo-relay
}
