#!/usr/bin/env bash
# The tests against outside programs, which come from their package registries. Arguments go to vitest.
# It needs Go, Debian's postgresql package, and a built checkout.
set -euo pipefail
cd "$(dirname "$0")/.."

(cd __test__/peers/relay && test -z "$(gofmt -l .)" && go vet . && go build -o ../../../build/peers/relay .)
[ -x build/peers/bin/hermod-tracer ] ||
  cargo install --quiet --locked --debug --root build/peers --version 1.0.1 --bin hermod-tracer hermod-tracer
POSTGRES_BIN=$(ls -d /usr/lib/postgresql/*/bin | sort -V | tail -n 1)
export POSTGRES_BIN

vitest run --config __test__/peers/vitest.config.js "$@"
