#!/usr/bin/env bash
# Install from a wheel and from a git URL into a bare environment, and run the README's example.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
awk '/^```python/ {on = 1; next} on && /^```/ {exit} on' "$project/README.md" > example.py
"${PYTHON:-python3}" -m venv env
if git clone --quiet "$project" source 2>/dev/null; then
    from_git=git+file://$project
else
    echo "The install from a git URL is skipped, as this copy has no git history."
    mkdir source
    cp -R "$project"/{lib,notebooks,pyproject.toml,README.md} source
fi
env/bin/pip wheel --quiet --no-deps --wheel-dir wheels ./source
# The wheel has every module. Hatchling leaves out whatever .gitignore matches.
diff <(cd source && find lib/sparsestream notebooks/support -name '*.py' |
    sed 's|^lib/||; s|^notebooks/support|sparsestream/experiments|' | sort) \
    <(env/bin/python -m zipfile -l wheels/*.whl | awk '$1 ~ /\.py$/ {print $1}' | sort)
for origin in wheels/*.whl ${from_git:+"$from_git"}; do
    env/bin/pip install --quiet --no-compile "$origin"
    NUMBA_CACHE_DIR=cache env/bin/python example.py | grep -E '^SER [3-9][0-9]\.[0-9] dB'
    env/bin/python -c 'import sparsestream.experiments.trials.sensing'
    env/bin/python -c 'import sparsestream as ss
for name in ("a.wav", "a.flac", "a.csv", "a.mat"):
    ss.save_signal(name, [0.5, -0.25, 0.125], 8000)
    assert ss.load_signal(name).samples.tolist() == [0.5, -0.25, 0.125]'
    env/bin/pip uninstall --quiet --yes sparsestream
done
