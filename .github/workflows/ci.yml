name: CI

on:
  push:
  pull_request:
  schedule:
    - cron: "17 3 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  # The quick tier, for every commit.
  test:
    runs-on: ubuntu-latest
    container: debian:${{ matrix.debian }}
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        debian: [12, 13]
    steps:
      - uses: actions/checkout@v4
      - run: scripts/demo
      - run: scripts/test

  # Each of these compiles the core several times, so they run weekly and on request.
  heavy:
    if: github.event_name == 'schedule' || github.event_name == 'workflow_dispatch'
    runs-on: ubuntu-latest
    container:
      image: debian:12
      # The sanitizers need to switch address randomisation off.
      options: --security-opt seccomp=unconfined
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        script: [check-install, check-core]
    steps:
      - run: apt-get update && apt-get install -y --no-install-recommends git ca-certificates
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: scripts/${{ matrix.script }}
