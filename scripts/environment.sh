#!/bin/sh
# Make or refresh a virtual environment. Run from the root of the checkout.
# Usage: environment.sh FOLDER runtime|dev|bench|pins
set -eu
venv=$1
purpose=$2

fail() {
    echo "$*" >&2
    exit 1
}

is_recent() {
    "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null
}

create() {
    if [ -n "${PYTHON:-}" ]; then
        is_recent "$PYTHON" || fail "PYTHON=$PYTHON is not Python 3.11 or later."
        set -- "$PYTHON"
    else
        set -- python3 python3.13 python3.12 python3.11 python3.14 python \
            "${PYENV_ROOT:-${HOME:-}/.pyenv}"/versions/3.*/bin/python
    fi
    advice="Lookout needs Python 3.11 or later. Install it, or name it: make PYTHON=/path/to/python ..."
    for python; do
        is_recent "$python" || continue
        if "$python" -c 'import ensurepip' 2>/dev/null; then
            echo "Making $venv with $("$python" --version)"
            "$python" -m venv --clear "$venv"
            return
        fi
        advice="$python cannot make a virtual environment. On Debian or Ubuntu: sudo apt-get install python3-venv"
    done
    fail "$advice"
}

install() {
    "$venv/bin/python" -m pip install -qq --disable-pip-version-check "$@"
}

# The folder's path is part of it, because a moved checkout must be installed again.
fingerprint() {
    { pwd -P; cat pyproject.toml "requirements/$purpose.txt"; } | cksum
}

if [ "$purpose" != pins ] && [ -x "$venv/bin/python" ] &&
    [ "$(cat "$venv/.installed-$purpose" 2>/dev/null)" = "$(fingerprint)" ]; then
    exit 0
fi

if ! is_recent "$venv/bin/python" || ! "$venv/bin/python" -c 'import pip' 2>/dev/null; then
    if [ ! -e "$venv/pyvenv.cfg" ] && [ -n "$(ls -A "$venv" 2>/dev/null)" ]; then
        fail "$venv is not a virtual environment, and is not empty. Choose another: make VENV=FOLDER ..."
    fi
    create
fi

if [ "$purpose" = pins ]; then
    install uv
    exit 0
fi

echo "Installing requirements/$purpose.txt into $venv (a minute or two the first time)"
install --no-compile --require-hashes --requirement "requirements/$purpose.txt"
install --no-deps --editable .
fingerprint >"$venv/.installed-$purpose"
