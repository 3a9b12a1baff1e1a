#!/usr/bin/env bash
# Runs `make` in an environment from environment.yml: in_conda.sh NAME 'FURTHER SPECS' TARGET...
# The environment stays in build/conda/NAME, with the packages that `make` adds to it.
# Without arguments, this only tells by its status whether it could make one.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)

if ! tool=$(type -P micromamba || type -P mamba || type -P conda); then
    echo "ROOT from conda-forge needs micromamba, mamba or conda, and none is on PATH." >&2
    exit 1
fi
[ $# -gt 0 ] || exit 0

folder=$project/build/conda/$1
wanted=$(cat "$project/environment.yml"; for spec in $2; do echo "  - $spec"; done)
shift 2
if [ ! -f "$folder/made" ] || [ "$wanted" != "$(cat "$folder/environment.yml")" ]; then
    rm -rf "$folder"
    mkdir -p "$folder"
    echo "$wanted" >"$folder/environment.yml"
    "$tool" env create --quiet --yes --prefix "$folder/prefix" --file "$folder/environment.yml"
    touch "$folder/made"
fi

streaming=$([ "$(basename "$tool")" != conda ] || echo --no-capture-output)
exec "$tool" run $streaming --prefix "$folder/prefix" \
    make -C "$project" VENV="build/conda/$(basename "$folder")/venv" PYTHON=python "$@"
