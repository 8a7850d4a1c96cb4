# Builds each platform's binary once, packs the packages once, tests the files in them, and publishes them on a tag.
# `npm run test:release` replays these steps on Linux, so keep them free of conditions.
name: Build

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  check:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@9c091bb21b7c1c1d1991bb908d89e4e9dddfe3e0
        with:
          persist-credentials: false
      - uses: actions/setup-node@820762786026740c76f36085b0efc47a31fe5020 # v7.0.0
        with:
          node-version: 22.24.0
      - run: sudo apt-get update -qq && sudo apt-get install -y -qq valgrind nginx
      - run: LONG_RUNS=1 npm test
      - run: git diff --exit-code index.d.ts
      - run: npm run lint
      - run: npm run test:valgrind
      - run: npm run test:packages

  build:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { platform: linux-x64-gnu, os: ubuntu-24.04 }
          - { platform: linux-arm64-gnu, os: ubuntu-24.04 }
          - { platform: linux-x64-musl, os: ubuntu-24.04 }
          - { platform: linux-arm64-musl, os: ubuntu-24.04 }
          - { platform: darwin-x64, os: ubuntu-24.04 }
          - { platform: darwin-arm64, os: ubuntu-24.04 }
          - { platform: win32-x64-msvc, os: windows-2022 }
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@9c091bb21b7c1c1d1991bb908d89e4e9dddfe3e0
        with:
          persist-credentials: false
      - uses: actions/setup-node@820762786026740c76f36085b0efc47a31fe5020 # v7.0.0
        with:
          node-version: 24.24.0
      - run: node scripts/release/build.js ${{ matrix.platform }}
      - uses: actions/upload-artifact@043fb46d1a93c77aae656e7c1c64a875d1fc6a0a # v7.0.1
        with:
          name: binary-${{ matrix.platform }}
          path: build/binaries
          if-no-files-found: error

  # Artifacts lose the modes of their files, and tarballs keep them. So later jobs take everything from the tarballs.
  pack:
    needs: build
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@9c091bb21b7c1c1d1991bb908d89e4e9dddfe3e0
        with:
          persist-credentials: false
      - uses: actions/setup-node@820762786026740c76f36085b0efc47a31fe5020 # v7.0.0
        with:
          node-version: 24.24.0
      - uses: actions/download-artifact@3e5f45b2cfb9172054b4087a40e8e0b5a5461e7c # v8.0.1
        with:
          pattern: binary-*
          merge-multiple: true
          path: build/binaries
      - run: npm run setup
      - run: node scripts/release/pack.js
      - uses: actions/upload-artifact@043fb46d1a93c77aae656e7c1c64a875d1fc6a0a # v7.0.1
        with:
          name: release
          path: build/release
          if-no-files-found: error

  test:
    needs: pack
    strategy:
      fail-fast: false
      matrix:
        node: [20.20.2, 22.24.0, 24.24.0]
        system:
          - { platform: linux-x64-gnu, os: ubuntu-24.04 }
          - { platform: linux-arm64-gnu, os: ubuntu-24.04-arm }
          - { platform: darwin-x64, os: macos-15-intel }
          - { platform: darwin-arm64, os: macos-15 }
          - { platform: win32-x64-msvc, os: windows-2022 }
    runs-on: ${{ matrix.system.os }}
    steps:
      - uses: actions/checkout@9c091bb21b7c1c1d1991bb908d89e4e9dddfe3e0
        with:
          persist-credentials: false
      - uses: actions/setup-node@820762786026740c76f36085b0efc47a31fe5020 # v7.0.0
        with:
          node-version: ${{ matrix.node }}
      - uses: actions/download-artifact@3e5f45b2cfb9172054b4087a40e8e0b5a5461e7c # v8.0.1
        with:
          name: release
          path: build/release
      - run: npm ci --ignore-scripts
      - run: node scripts/release/unpack.js ${{ matrix.system.platform }}
      - run: npx vitest run
        env:
          LONG_RUNS: 1

  test-musl:
    needs: pack
    strategy:
      fail-fast: false
      matrix:
        node: [20, 22, 24]
        system:
          - { platform: linux-x64-musl, os: ubuntu-24.04 }
          - { platform: linux-arm64-musl, os: ubuntu-24.04-arm }
    runs-on: ${{ matrix.system.os }}
    steps:
      - uses: actions/checkout@9c091bb21b7c1c1d1991bb908d89e4e9dddfe3e0
        with:
          persist-credentials: false
      - uses: actions/download-artifact@3e5f45b2cfb9172054b4087a40e8e0b5a5461e7c # v8.0.1
        with:
          name: release
          path: build/release
      - run: node scripts/release/unpack.js ${{ matrix.system.platform }}
      - run: >-
          docker run --rm --init --volume "$PWD:/package" --workdir /package node:${{ matrix.node }}-alpine
          sh -c 'apk add bash build-base curl openssl && npm ci --ignore-scripts && LONG_RUNS=1 npx vitest run'

  arm:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04-arm, macos-15]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@9c091bb21b7c1c1d1991bb908d89e4e9dddfe3e0
        with:
          persist-credentials: false
      - run: cargo test --workspace --locked

  # A shared runner's times are too noisy to hold up a release, so nothing waits for this job.
  arm-figures:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04-arm, macos-15]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@9c091bb21b7c1c1d1991bb908d89e4e9dddfe3e0
        with:
          persist-credentials: false
      - uses: actions/setup-node@820762786026740c76f36085b0efc47a31fe5020 # v7.0.0
        with:
          node-version: 24.24.0
      - run: CARDANO_KES_BACKEND=neon npm run bench -- sign verify chain keystore --runs 3
      - run: CARDANO_KES_BACKEND=portable npm run bench -- sign verify chain keystore --runs 3
      - run: npm run bench:timing

  # Trusted publishing needs no stored token. If this stops half way, run it again.
  publish:
    if: startsWith(github.ref, 'refs/tags/v')
    needs: [check, test, test-musl, arm]
    runs-on: ubuntu-24.04
    environment: npm
    permissions:
      contents: read
      id-token: write
    steps:
      - uses: actions/checkout@9c091bb21b7c1c1d1991bb908d89e4e9dddfe3e0
        with:
          persist-credentials: false
      - uses: actions/setup-node@820762786026740c76f36085b0efc47a31fe5020 # v7.0.0
        with:
          node-version: 24.24.0
      - uses: actions/download-artifact@3e5f45b2cfb9172054b4087a40e8e0b5a5461e7c # v8.0.1
        with:
          name: release
          path: build/release
      - name: The tag is the version
        run: |
          version=$(node -p "require('./package.json').version")
          [ "$GITHUB_REF_NAME" = "v$version" ] || { echo "the tag is not v$version" >&2; exit 1; }
      - run: node scripts/release/publish.js

  announce:
    needs: publish
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    env:
      GH_TOKEN: ${{ github.token }}
      GH_REPO: ${{ github.repository }}
    steps:
      - uses: actions/download-artifact@3e5f45b2cfb9172054b4087a40e8e0b5a5461e7c # v8.0.1
        with:
          name: release
          path: build/release
      - run: |
          flags=(--verify-tag --generate-notes)
          [[ $GITHUB_REF_NAME != *-* ]] || flags+=(--prerelease)
          gh release view "$GITHUB_REF_NAME" || gh release create "$GITHUB_REF_NAME" "${flags[@]}"
      - run: gh release upload "$GITHUB_REF_NAME" build/release/* --clobber
