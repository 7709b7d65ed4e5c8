#!/bin/sh
# Install Debian packages, or fail if that would take a password or there is no apt-get.
# Usage: apt-install.sh PACKAGE...
set -eu
command -v apt-get >/dev/null
as_root=
if [ "$(id -u)" != 0 ]; then
    sudo -n true 2>/dev/null
    as_root="sudo -n"
fi
echo "Installing with apt-get: $*"
$as_root apt-get update -qq
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends "$@"
