#!/usr/bin/env bash
# Installs the package as a user would, from a wheel and from a git URL, and runs it outside the checkout.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
python=$project/$1/python
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONPATH

"$python" -m build --outdir dist "$project" >build.log 2>&1 || { cat build.log; exit 1; }
"$python" -m venv user
export PATH="$scratch/user/bin:$PATH"

for source in "file://$(echo "$scratch"/dist/*.whl)" "git+file://localhost$project"; do
    echo "Checking an install from $source"
    pip install --quiet "pyroot-fits[root] @ $source"
    python -m pyroot_fits.run_all >tables.txt
    test "$(ls output/panels/*.png | wc -l)" -eq 39
    pyroot-fits crosscheck --occupancy 7 | tail -n 1
    root -b -q -l "$(pyroot-fits macros)/ratio_study.C(5, 1000)" >macro.log 2>&1
    pyroot-fits crosscheck macro.log | tail -n 1
    pip uninstall --quiet --yes pyroot-fits
    rm -r output
done
