#!/usr/bin/env bash
# The tests against outside programs, which come from their package registries. Arguments go to vitest.
# It needs Go, a built checkout, and the Debian packages that .ci/run lists.
set -euo pipefail
cd "$(dirname "$0")/.."

(cd __test__/peers/relay && test -z "$(gofmt -l .)" && go vet . && go build -o ../../../build/peers/relay .)
[ -x build/peers/bin/hermod-tracer ] ||
  cargo install --quiet --locked --debug --root build/peers --version 1.0.1 --bin hermod-tracer hermod-tracer
if ! cmp -s {__test__,build}/peers/tools/package-lock.json || [ ! -d build/peers/tools/node_modules ]; then
  rm -rf build/peers/tools
  cp -r __test__/peers/tools build/peers
  (cd build/peers/tools && npm ci --ignore-scripts --no-audit --no-fund --loglevel=error)
fi
[ -x build/peers/python-clients/bin/pip ] || python3 -m venv build/peers/python-clients
build/peers/python-clients/bin/pip install --quiet --disable-pip-version-check -r __test__/peers/tools/requirements.txt
POSTGRES_BIN=$(ls -d /usr/lib/postgresql/*/bin | sort -V | tail -n 1)
export POSTGRES_BIN

vitest run --config __test__/peers/vitest.config.js "$@"
