#!/bin/sh
# Usage: survey.sh [USER...]
# Prints what the role needs to know about a host, as one line of JSON. Changes nothing.
set -eu

fail() {
    echo "rsudo role: $*" >&2
    exit 1
}

flag() {
    if "$@" >/dev/null 2>&1; then echo true; else echo false; fi
}

# Whether rsudo gates this uid, or will as soon as it is wired in.
is_enrolled() {
    [ "$1" != 0 ] || return 1
    [ -e "/etc/rsudo/enrolled/$1" ] || id -Gn "$1" | tr ' ' '\n' | grep -qx rsudo
}

is_krl() {
    [ "$(head -c 6 "$1")" = SSHKRL ]
}

# In dpkg's words, such as installed, half-configured or config-files.
package_state() {
    dpkg-query -W -f '${db:Status-Status}' rsudo 2>/dev/null && return
    if rpm -q rsudo >/dev/null 2>&1; then echo installed; else echo not-installed; fi
}

[ "$(id -u)" = 0 ] || fail "root is needed. Set become: true"

uids=
for name; do
    if uid=$(id -u -- "$name" 2>/dev/null); then
        # rsudo-grant lists grants under the name that the uid leads back to.
        own=$(id -un "$uid")
        [ "$own" = "$name" ] || fail "this host knows '$name' as '$own'. Use that name"
    else
        uid=null
    fi
    uids=${uids:+$uids,}$uid
done

login=${SUDO_UID:-0}
printf '{"uids":[%s],"ours":[%s],"login":%s,"login_is_enrolled":%s,' "$uids" \
    "$(grep -sxE '[1-9][0-9]*' /etc/rsudo/ansible-users | paste -sd, -)" \
    "$login" "$(flag is_enrolled "$login")"
printf '"stewards":[%s],' "$(grep -sxE '[a-z0-9@.-]+ [A-Za-z0-9+/=]+' /etc/rsudo/ansible-stewards |
    sed 's/.*/"&"/' | paste -sd, -)"
printf '"has_krl":%s,' "$(flag is_krl /etc/rsudo/revoked_keys)"
printf '"package":"%s","has_programs":%s,"has_proxy_password":%s}\n' \
    "$(package_state)" "$(flag command -v rsudo-grant)" \
    "$(flag grep -rE '://[^/]*@' /etc/rsudo.d)"
