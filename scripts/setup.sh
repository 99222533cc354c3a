# Sourced by scripts/run, scripts/test and .ci/run, which set $root to the checkout.
# `set_up [EXTRA]` installs the checkout into $environment, unless that is already done for this pyproject.toml.
# It prints only to standard error.

environment=${JAXPLACE_VENV:-$root/.venv}

find_python() {
    for candidate in ${PYTHON:-python3.11 python3 python}; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "error: jaxplace needs Python 3.11 or later; install it, or name it in PYTHON" >&2
    return 1
}

set_up() {
    # The path counts too: an editable install does not survive a move of the checkout.
    wanted="$root $(cksum <"$root/pyproject.toml")"
    stamp=$environment/installed-${1:-base}
    if [ -x "$environment/bin/python" ] && [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ]; then
        return
    fi
    echo "Setting up $environment; this takes a minute or two, once." >&2
    if ! "$environment/bin/python" -m pip --version >/dev/null 2>&1; then
        python=$(find_python)
        rm -f "$environment"/installed-* "$environment"/bin/python*
        "$python" -m venv "$environment" >&2
    fi
    "$environment/bin/python" -m pip install --quiet --disable-pip-version-check --editable "$root${1:+[$1]}" >&2
    echo "$wanted" >"$stamp"
    echo "$wanted" >"$environment/installed-base"
}
