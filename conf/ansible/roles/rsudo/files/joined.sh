#!/bin/sh
# Usage: joined.sh ask|record DIGEST
# Remembers that the registration as it is now came from the invite with this digest, so that a
# later run needs neither the server nor another use of the invite. `ask` prints yes or no.
set -eu
umask 077
record=/etc/rsudo/ansible-joined

now=$({
    echo "$2"
    cat /var/lib/rsudo/host.key /etc/rsudo.d/50-server.toml /etc/rsudo/ca.crt 2>/dev/null || true
} | sha256sum)

if [ "$1" = record ]; then
    echo "$now" >"$record"
elif grep -qsxF "$now" "$record"; then
    echo yes
else
    echo no
fi
