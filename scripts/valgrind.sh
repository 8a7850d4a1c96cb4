#!/usr/bin/env bash
# No branch or address may depend on a secret, and each planted leak must be reported.
set -euo pipefail
cargo build --quiet --release --locked -p kes --features valgrind --example valgrind
check() { valgrind --quiet --error-exitcode=9 "${CARGO_TARGET_DIR:-target}/release/examples/valgrind" "$@"; }

check
for leak in branch address; do
  status=0
  check "$leak" >/dev/null 2>&1 || status=$?
  [ "$status" = 9 ] || { echo "valgrind missed the planted $leak" >&2; exit 1; }
  echo "caught the planted $leak"
done
