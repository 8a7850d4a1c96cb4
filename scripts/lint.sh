#!/usr/bin/env bash
# Formatters and linters on all code, and the type checker on the source. It needs a built checkout.
set -euo pipefail
# The three workspaces share one folder, so that the crates they have in common are checked once.
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$PWD/target}"
for manifest in Cargo.toml fuzz/Cargo.toml bench/peers/Cargo.toml; do
  cargo fmt --manifest-path "$manifest" --all --check
  features=$([ "$manifest" != Cargo.toml ] || echo --all-features)
  cargo clippy --quiet --manifest-path "$manifest" --workspace --all-targets --locked $features -- -D warnings
done
biome ci --error-on-warnings
tsc --noEmit
node scripts/lint-workflows.js
