name: Test

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 2 * * 6"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        # The upgrade test builds the first release from the history.
        with: { fetch-depth: 0 }
      - uses: actions/setup-node@v4
        with: { node-version: 20 }
      - run: .ci/run

  # Each week, and when started by hand. Together they take hours.
  slow:
    if: github.event_name == 'schedule' || github.event_name == 'workflow_dispatch'
    runs-on: ubuntu-latest
    timeout-minutes: 300
    strategy:
      fail-fast: false
      matrix:
        part: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
    steps:
      - uses: actions/checkout@v4
        with: { fetch-depth: 0 }
      - uses: actions/setup-node@v4
        with: { node-version: 20 }
      # For the judges that Debian lacks, such as syft and cosign.
      - uses: mamba-org/setup-micromamba@v2
        with: { init-shell: none }
      - run: scripts/test --project slow --shard "${{ matrix.part }}/${{ strategy.job-total }}"

  action:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: ./
      - run: mkhere examples/web/web.yaml build test

  # The tests' judges are Debian's programs, so macOS runs the product alone. Only Intel runners can start a VM.
  macos:
    runs-on: macos-15-intel
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: brew install colima docker && colima start
      - uses: ./
        with: { cache: "false" }
      - run: mkhere hello build try -- hello
      - run: mkhere examples/web/web.yaml build test
