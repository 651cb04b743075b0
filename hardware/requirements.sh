#!/bin/sh
# Installs what `make hardware` needs of Debian 12 if run as root, and otherwise says what is missing.
python=$1

missing() {
    "$python" -c "import pcbnew; assert pcbnew.Version().startswith('6.')" 2>/dev/null || printf ' kicad'
    "$python" -c "import ensurepip" 2>/dev/null || printf ' python3-venv'
    test -d "${KICAD6_FOOTPRINT_DIR:-/usr/share/kicad/footprints}/Package_SO.pretty" || printf ' kicad-footprints'
    command -v ngspice >/dev/null || printf ' ngspice'
    command -v gerbv >/dev/null || printf ' gerbv'
    command -v rsvg-convert >/dev/null || printf ' librsvg2-bin'
}

if [ -n "$(missing)" ] && [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
    apt-get update -qq && apt-get install -y -qq --no-install-recommends $(missing) >/dev/null
fi
if [ -n "$(missing)" ]; then
    echo "missing:$(missing). On Debian 12: sudo apt-get install --no-install-recommends$(missing)" >&2
    echo "KiCad must be version 6, and KICAD_PYTHON (now $python) the Python that imports its pcbnew." >&2
    exit 1
fi
