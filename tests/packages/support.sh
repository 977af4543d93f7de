# shellcheck shell=bash
# What every test starts with: alice is an administrator, carol has a sudoers rule of her own, and
# bob has no rights at all.

PASSWORD=correct-horse
# Not in /home, where the checkout may be.
useradd --create-home --base-dir /srv --groups sudo alice
useradd --create-home --base-dir /srv bob
useradd --create-home --base-dir /srv carol
printf "%s:$PASSWORD\n" alice bob carol | chpasswd --crypt-method SHA256
echo 'carol ALL=NOPASSWD: /usr/bin/id' | install -m 0440 /dev/stdin /etc/sudoers.d/carol
# Where Fedora's dynamic linker looks by itself.
if [[ $FORMAT == rpm ]]; then echo /usr/lib64 >/etc/ld.so.conf.d/lib64.conf; fi

fail() {
    echo "FAILED: $*" >&2
    exit 1
}

# prints TEXT COMMAND...
prints() {
    local output
    output=$("${@:2}") || fail "${*:2} exited with $?"
    [[ $output == "$1" ]] || fail "${*:2} printed '$output', not '$1'"
}

# says TEXT COMMAND...
says() {
    local output
    output=$("${@:2}" 2>&1) || fail "${*:2} exited with $?: $output"
    [[ $output == *"$1"* ]] || fail "${*:2} did not say '$1': $output"
}

# refuses TEXT COMMAND...
refuses() {
    local output
    if output=$("${@:2}" 2>&1); then fail "${*:2} succeeded: $output"; fi
    [[ $output == *"$1"* ]] || fail "${*:2} did not say '$1': $output"
}

absent() {
    local path
    for path; do [[ ! -e $path && ! -L $path ]] || fail "$path exists"; done
}

wait_for() {
    local deadline=$((SECONDS + 120))
    until "$@"; do
        ((SECONDS < deadline)) || fail "gave up waiting for: $*"
        sleep 0.05
    done
}

as() {
    setpriv --reuid "$1" --regid "$1" --init-groups --reset-env "${@:2}"
}

with_password() {
    as "$1" sudo -kS -p '' "${@:2}" <<<"$PASSWORD"
}

others_get_in() {
    prints 0 with_password alice id -u
    prints 0 as carol sudo -n id -u
}

sudo_works_as_before() {
    others_get_in
    refuses 'not in the sudoers' with_password bob id -u
}

wiring() {
    find /etc/pam.d /etc/sudoers /etc/sudoers.d /etc/nsswitch.conf -printf '%m %u:%g %p\n' \
        -type f -exec sha256sum {} + | sort
}
WIRING_BEFORE=$(wiring)

wiring_is_as_before() {
    diff <(echo "$WIRING_BEFORE") <(wiring)
}

# traces FOLDER...: whatever is named after rsudo there.
traces() {
    find "$@" -name '*rsudo*' | sort
}

# package NAME [REVISION]: prints its file.
package() {
    case $FORMAT in
    deb) ls "$PACKAGES/$1"_*-"${2-1}"_*.deb ;;
    rpm) ls "$PACKAGES/$1"-[0-9]*-"${2-1}".*.rpm ;;
    esac
}

# Debian's rpm knows nothing of what dpkg installed, so it is told not to look.
system_rpm() {
    rpm --dbpath /var/lib/rpm --force-debian --nodeps "$@"
}

# add NAME [REVISION]: installs, upgrades or downgrades.
add() {
    case $FORMAT in
    deb) dpkg --install "$(package "$@")" ;;
    rpm) system_rpm --upgrade --oldpackage "$(package "$@")" ;;
    esac
}

remove() {
    case $FORMAT in
    deb) dpkg --remove "$1" ;;
    rpm) system_rpm --erase "$1" ;;
    esac
}

add_with_a_grant_for_bob() {
    add rsudo
    rsudo-grant enroll bob
    rsudo-grant 30 --user bob
    prints 0 as bob sudo -n id -u
}

# shim NAME LINE: stands in for one of the system's tools.
shim() {
    printf '#!/bin/sh\n%s\n' "$2" | install /dev/stdin "/usr/local/sbin/$1"
}
