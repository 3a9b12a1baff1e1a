#!/usr/bin/env bash
# Draws docs/pictures/ anew. Each picture is the file of that name which an example of the manual writes,
# or else the study.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"$project/$1/pyroot-fits" samples
for page in $(grep -rl 'pictures/' "$project/docs" "$project/README.md" --include '*.md'); do
    "$project/$1/python" "$project/scripts/manual/examples.py" "$page"
    for picture in $(grep -o 'pictures/[^)"]*' "$page"); do
        cp "$(find . "$project/output" -name "$(basename "$picture")" -print -quit)" "$project/docs/$picture"
    done
done
