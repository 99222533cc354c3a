# Sourced by scripts/run, scripts/test and .ci/run, which set $root to the checkout.
# `set_up [EXTRA]` installs the checkout into $environment, unless that is already done for this pyproject.toml.
# It prints only to standard error.

environment=${JAXPLACE_VENV:-$root/.venv}
case $environment in /*) ;; *) environment=$PWD/$environment ;; esac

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

is_installed() {
    [ -x "$environment/bin/python" ] && [ "$(cat "$environment/installed-${1:-base}" 2>/dev/null)" = "$wanted" ]
}

install_checkout() {
    echo "Setting up $environment; this takes a minute or two, once."
    if ! "$environment/bin/python" -m pip --version >/dev/null 2>&1; then
        python=$(find_python)
        if [ -f "$environment/pyvenv.cfg" ]; then # half made, or its Python is gone
            rm -f "$environment"/installed-* "$environment"/bin/python*
        fi
        "$python" -m venv "$environment"
    fi
    "$environment/bin/python" -m pip install -qq --disable-pip-version-check --editable "$root${1:+[$1]}"
    # Where Python is told to write no bytecode, every run would compile the package again.
    "$environment/bin/python" -m compileall -qq "$root/jaxplace" || true
    echo "$wanted" | tee "$environment/installed-${1:-base}" >"$environment/installed-base"
}

set_up() {
    # The path counts too: an editable install does not survive a move of the checkout.
    wanted="$root $(cksum <"$root/pyproject.toml")"
    is_installed "$@" && return
    mkdir -p "$environment"
    {
        # Scripts that start together install once, where there is flock.
        flock 9 2>/dev/null || true
        is_installed "$@" || install_checkout "$@"
    } 9>"$environment/lock" </dev/null >&2
}
