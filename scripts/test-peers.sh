#!/usr/bin/env bash
# The tests against outside programs, which come from their package registries. Arguments go to vitest.
# It needs Go and a built checkout.
set -euo pipefail
cd "$(dirname "$0")/.."

(cd __test__/peers/relay && test -z "$(gofmt -l .)" && go vet . && go build -o ../../../build/peers/relay .)

vitest run --config __test__/peers/vitest.config.js "$@"
